"""`check`, and loading the configuration for every other command."""

from argparse import Namespace

from gateway.cli.output import Exit, Failure, print_json
from gateway.settings.config import Config
from gateway.settings.loader import load
from gateway.settings.problems import ConfigError


def refusal(error: ConfigError) -> Failure:
    problems = [vars(problem) | {"file": str(problem.file)} for problem in error.problems]
    return Failure(str(error), Exit.USAGE, valid=False, problems=problems)


def configuration(args: Namespace) -> Config:
    try:
        return load(args.config)
    except ConfigError as error:
        raise refusal(error) from None


def check(args: Namespace) -> int:
    config = configuration(args)
    counts = {key: len(getattr(config, key)) for key in ("appliances", "adapters", "sources")}
    if args.json:
        print_json({"valid": True, "problems": [], **counts})
    else:
        listed = ", ".join(f"{n} {key[:-1] if n == 1 else key}" for key, n in counts.items())
        print(f"{args.config} is valid: {listed}")
    return Exit.OK
