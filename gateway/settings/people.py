"""The `people:`, `instructions:`, `approval:` and `messages:` blocks."""

from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr

from adapters.schema import Duration, Keyword, Many, Section
from gateway.settings.problems import KeyPath, suggest
from gateway.settings.rules import TEXT_FIELD, TEXT_FIELDS, Condition, When


def _deliverable(url: SecretStr) -> SecretStr:
    from gateway.people.channel import Channel  # Apprise is large, and only contacts need it

    Channel(url.get_secret_value())
    return url


def _known_fields(text: str) -> str:
    if not text.strip():
        raise ValueError("is empty; say what the person must do")
    for name in TEXT_FIELD.findall(text):
        if name not in TEXT_FIELDS:
            raise ValueError(f"has no field {{{name}}}{suggest(name, TEXT_FIELDS)}")
    return text


def _web_address(url: str) -> str:
    scheme, _, rest = url.strip().partition("://")
    if scheme.lower() not in ("http", "https") or not rest or set(rest) & set("@?# "):
        raise ValueError("must be an address with no password, as in https://gateway.example.org")
    return url.strip().rstrip("/")


def _some(items: tuple[Any, ...]) -> tuple[Any, ...]:
    if not items:
        raise ValueError("is empty; list a value, or remove the key to mean any")
    return items


RoleName = Keyword[str]


class Contact(Section):
    url: Annotated[SecretStr, AfterValidator(_deliverable)]
    """An Apprise URL; best kept in secrets.yaml."""
    length: Annotated[int, Field(ge=70)] | None = None
    """The most characters in one message, where that is less than the service allows."""


def _contact(value: Any) -> Any:
    return {"url": value} if isinstance(value, str) else value


class Fallback(Section):
    to: str
    """The stand-in: another name under `people`."""
    after: Duration = 300.0
    """How long to wait for an acknowledgement."""


class Person(Section):
    name: str | None = None
    """What other people's messages call them; by default the key that they stand under."""
    roles: Many[RoleName] = ()
    """Words of your own, for instructions and approval. An `operator` is told of faults."""
    language: str | None = None
    """The language to choose when a warning comes in several; by default the site's."""
    interests: Many[Condition] = Field(default_factory=lambda: (When(),))
    """The warnings to tell them of, as in a rule's `when`. By default all; [] for a stand-in."""
    addresses: Many[str] = ()
    """What a Private warning may call them, beside the key that they stand under."""
    contacts: Many[
        Annotated[Contact, BeforeValidator(_contact, json_schema_input_type=str | Contact)]
    ]
    """Apprise URLs, tried in order until one takes the message."""
    fallback: Fallback | None = None
    """Who is told when they do not acknowledge, or cannot be reached."""


class Instruction(Section):
    role: RoleName
    """Whom it is for."""
    when: Condition = Field(default_factory=When)
    """The warnings that it is about; by default all."""
    text: Annotated[str, AfterValidator(_known_fields)]
    """What to do. It may hold fields such as {area}."""


class ApprovalRule(Section):
    """Every key given must hold; a list means any. A deny overrides every permit."""

    effect: Keyword[Literal["permit", "deny"]]
    """Whether the people that it matches may be told."""
    role: Annotated[Many[RoleName], AfterValidator(_some)] = ()
    """People with one of these roles."""
    sender: Annotated[Many[str], AfterValidator(_some)] = ()
    """The issuer's `sender`; `*` stands for any text."""
    scope: Annotated[
        Many[Keyword[Literal["public", "restricted", "private"]]], AfterValidator(_some)
    ] = ()
    """The warning's scope."""
    restriction: Annotated[Many[str], AfterValidator(_some)] = ()
    """The warning's `restriction`; `*` stands for any text."""


class Messages(Section):
    link_url: Annotated[str, AfterValidator(_web_address)] | None = None
    """Where people's phones reach the gateway, for acknowledgement links; by default `http`."""
    gather: Duration = 1.0
    """How long to wait for other providers' warnings before writing a message."""
    appliance_wait: Duration = 3.0
    """The longest that a message waits for appliances to confirm."""
    give_up_after: Duration = 86400.0
    """How long a message that no contact takes is retried."""
    faults_to: Many[RoleName] = ("operator",)
    """The roles that are told of faults."""
    fault_delay: Duration = 10.0
    """How long a fault must last, or stay away, before they are told."""


def cross_check(sections: Mapping[str, Any]) -> Iterator[tuple[KeyPath, str]]:
    """Problems between blocks. `sections` holds the top-level blocks that are valid."""
    for name, appliance in sections.get("appliances", {}).items():
        if appliance and appliance.display and (problem := _cannot_page(appliance)):
            yield ("appliances", name, "display"), problem
    if people := sections.get("people"):
        yield from _stand_in_problems(people)
        yield from _role_problems(sections, {role for p in people.values() for role in p.roles})


def stand_ins(people: Mapping[str, Person], name: str) -> list[str]:
    """Who stands in for a person, who for them, and so on."""
    chain: list[str] = []
    while (fallback := people[name].fallback) and fallback.to in people.keys() - chain:
        chain.append(name := fallback.to)
    return chain


def _cannot_page(appliance: Any) -> str | None:
    try:
        abilities = appliance.abilities
    except ValueError:
        return None  # reported under `via`
    if "text" not in abilities.sets:
        return "this appliance cannot show text; remove the block"
    return None if abilities.repeatable else "pages need repeated writes; remove `repeatable`"


def _stand_in_problems(people: Mapping[str, Person]) -> Iterator[tuple[KeyPath, str]]:
    for name, person in people.items():
        if person.fallback is None:
            continue
        path, to = ("people", name, "fallback", "to"), person.fallback.to
        if to not in people:
            yield path, f"`{to}` is not under `people`{suggest(to, people.keys() - {name})}"
        elif name in (chain := stand_ins(people, name)) and name == min(chain):
            yield path, f"goes round in a loop ({', '.join([name, *chain])}); remove one fallback"


def _role_problems(sections: Mapping[str, Any], roles: set[str]) -> Iterator[tuple[KeyPath, str]]:
    """A misspelt role would silently withhold an instruction, or undo a deny."""

    def nobody(role: str) -> str:
        return f"nobody under `people` has the role `{role}`{suggest(role, sorted(roles))}"

    for index, rule in enumerate(sections.get("approval", ())):
        for role in set(rule.role) - roles:
            yield ("approval", index, "role"), nobody(role)
    for index, instruction in enumerate(sections.get("instructions", ())):
        # One for a role that nobody has is still shown on the page, so only a near miss is wrong.
        if instruction.role not in roles and get_close_matches(instruction.role, roles, 1, 0.82):
            yield ("instructions", index, "role"), nobody(instruction.role)
    if (messages := sections.get("messages")) and "faults_to" in messages.model_fields_set:
        for role in set(messages.faults_to) - roles:
            yield ("messages", "faults_to"), nobody(role)
