# Each route for the OpenAPI description. An answer is [description, shape]; shapes are written
# as in answers.yaml. The errors of credentials and of bodies are added to every route they fit.

POST /cap:
  id: sendWarning
  summary: Take one CAP message
  body: {application/xml: string}
  required: true
  answers:
    202: [It is decided and its commands are on their way., Decision]
    400: [It cannot be read., Decision]
    413: [It is too large., Decision]

GET /healthz:
  id: checkHealth
  summary: Whether a warning would be acted on
  answers:
    200: [It would., {text/plain: string}]
    503: [The gateway is still starting.]

GET /metrics:
  id: getMetrics
  summary: Metrics for Prometheus
  answers: {200: [The text format., {text/plain: string}]}

GET /api/v1/openapi.json:
  id: getDescription
  summary: This description
  answers: {200: [OpenAPI 3.1., object]}

GET /api/v1/status:
  id: getStatus
  summary: Mode, warnings, appliances and faults
  answers: {200: [The status., Status]}

GET /api/v1/events:
  id: followStatus
  summary: The status as server-sent events
  errors: [429]
  answers:
    200:
      - A `status` event, then `change` events with the keys and appliances that changed.
      - {text/event-stream: string}

GET /api/v1/warnings:
  id: getWarnings
  summary: Full text and outlines of the gravest warnings
  answers: {200: ["Up to ten each of those in force, pending and released.", Warnings]}

GET /api/v1/history:
  id: getHistory
  summary: The journal, newest first
  query:
    limit: {type: integer, minimum: 1, maximum: 1000, default: 100}
    before: {type: integer, minimum: 0, description: Only entries with a lower id.}
  errors: [400]
  answers: {200: [One page of entries., History]}

POST /api/v1/release:
  id: release
  summary: End emergency mode for one appliance, or all
  body: Release
  errors: [404]
  answers: {200: [The status. What holds stays held., Status]}

POST /api/v1/drill:
  id: startDrill
  summary: Start a drill, or say what one would do
  body: DrillRequest
  errors: [404, 409]
  answers: {200: [Its effect on each appliance., Drill]}

DELETE /api/v1/drill:
  id: endDrill
  summary: End the drill
  answers: {200: [The status., Status]}

POST /api/v1/self-test:
  id: selfTest
  summary: Ask appliances for their state now
  body: SelfTest
  errors: [404]
  answers: {200: [What each answered., SelfTestResult]}

POST /api/v1/appliances/{name}/opt-out:
  id: setOptOut
  summary: Opt an appliance out or in
  body: OptOut
  required: true
  errors: [404]
  answers: {200: [The appliance., Appliance]}

POST /api/v1/appliances/{name}/reopen:
  id: reopen
  summary: Take a held appliance back to its state from before
  errors: [400, 404, 409, 413, 502]
  answers: {200: [The appliance after one attempt and its read-back., Appliance]}

POST /api/v1/appliances/{name}/set:
  id: setState
  summary: Command an appliance once, and read it back
  body: SetState
  required: true
  errors: [404, 409, 502]
  answers: {200: [It was confirmed or sent., SetResult]}

POST /api/v1/adapters/{name}/pair:
  id: pair
  summary: Let new appliances join
  body: Pairing
  errors: [404, 409, 502]
  answers: &found
    200:
      - What has been found. Without `wait`, pairing goes on after the answer. With `Accept` set to NDJSON, line by line.
      - {application/json: {found: [Found]}, application/x-ndjson: Found or Error}

POST /api/v1/adapters/{name}/scan:
  id: scan
  summary: List appliances in reach, and let none join
  body: Pairing
  errors: [404, 409, 502]
  answers: *found

POST /api/v1/messages/{id}/acknowledge:
  id: acknowledge
  summary: Acknowledge a message on a person's behalf
  errors: [404, 409]
  answers: {200: [The message., Message]}

GET /ack/{token}:
  id: openAcknowledgementLink
  summary: The link in a message; opening it acknowledges nothing
  answers:
    200: [A page with one button., &html {text/html: string}]
    404: [The link is not valid., *html]

POST /ack/{token}:
  id: acknowledgeByLink
  summary: Acknowledge the message that carried this link
  answers:
    200: [It is acknowledged., *html]
    404: [The link is not valid., *html]

POST /api/v1/samples/{id}:
  id: playSample
  summary: Send one of the demo's sample warnings
  errors: [404]
  answers: {200: [It was sent., {application/json: {sample: string}}]}

GET /api/v1/session:
  id: getSession
  summary: Who is asking
  answers: {200: [The caller., Session]}

POST /api/v1/session:
  id: signIn
  summary: Trade a token for the page's session cookie
  answers: {200: [The cookie is set., Session]}

DELETE /api/v1/session:
  id: signOut
  summary: End the session of the cookie
  answers: {204: [It has ended.]}

GET /:
  id: getPage
  summary: The page
  answers:
    200: [For a viewer or an operator., *html]
    401: [The sign-in form., *html]
    403: ["The sign-in form, for a warner.", *html]

GET /page/{file}:
  id: getPageFile
  summary: A script, a style sheet or the icon
  errors: [404]
  answers:
    200: [The file., {text/javascript: string, text/css: string, image/svg+xml: string}]
    304: [It has not changed.]
