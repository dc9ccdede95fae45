-- Each part of the gateway keeps its state as JSON documents in a collection of its own.
CREATE TABLE documents (
    collection TEXT NOT NULL,
    key TEXT NOT NULL,
    body BLOB NOT NULL,
    PRIMARY KEY (collection, key)
);

CREATE TABLE journal (
    id INTEGER PRIMARY KEY,
    entry BLOB NOT NULL
);
