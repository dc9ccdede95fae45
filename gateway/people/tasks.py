"""Instructions by role. The first one in the list that matches wins."""

from collections.abc import Collection

from gateway.people.merging import Account
from gateway.people.story import Story
from gateway.settings.config import Config


def first_instruction(
    config: Config, roles: Collection[str], account: Account, language: str
) -> tuple[str, str] | None:
    """Its role, and its text with the fields filled in."""
    for index in sorted(account.matched):
        if (instruction := config.instructions[index]).role in roles:
            text = account.matched[index].incident.fill(instruction.text, language)
            return instruction.role, text
    return None


def tasks_for(config: Config, story: Story, name: str, account: Account) -> dict[str, str]:
    """A person's own instruction, then those of everyone they stand in for, by label."""
    language = config.people[name].language or config.site.language
    tasks: dict[str, str] = {}
    duties = [name]
    for holder in duties:  # grows as it goes: a stand-in's stand-in takes over both
        person = config.people[holder]
        found = first_instruction(config, person.roles, account, language)
        if found and found[1] not in tasks.values():
            whose = "Your task" if holder == name else f"In place of {person.name or holder}"
            tasks[f"{whose} as {found[0].replace('_', ' ')}"] = found[1]
        duties += [n for n in story.cover.get(holder, ()) if n in config.people.keys() - duties]
    return tasks
