"""The user that the daemon runs as. That root can open a port says nothing about the service."""

import grp
import os
import pwd
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Self

SERVICE_USER = "pws-gateway"
"""Also the name of its group."""

_MODES = {"r": os.R_OK, "w": os.W_OK, "x": os.X_OK}


@dataclass(frozen=True)
class Account:
    name: str
    other: pwd.struct_passwd | None = None
    """Set when it is not the user of this process."""

    @classmethod
    def named(cls, name: str | None) -> Self:
        """Raises KeyError for an unknown user, and PermissionError when only root could ask."""
        if name is None:
            try:
                return cls(pwd.getpwuid(os.geteuid()).pw_name)
            except KeyError:
                return cls(str(os.geteuid()))
        entry = pwd.getpwnam(name)
        if entry.pw_uid == os.geteuid():
            return cls(name)
        if os.geteuid():
            raise PermissionError
        return cls(name, entry)

    def can(self, modes: str, path: Path) -> bool:
        """Asks the kernel, so that ACLs and the folders above count. Opens nothing."""
        if self.other is None:
            return all(os.access(path, _MODES[mode]) for mode in modes)
        script = " && ".join(f'test -{mode} "$0"' for mode in modes)
        asked = subprocess.run(
            ["/bin/sh", "-c", script, path.absolute()],
            user=self.other.pw_uid,
            group=self.other.pw_gid,
            extra_groups=os.getgrouplist(self.name, self.other.pw_gid),
            cwd="/",
            timeout=30,
            check=False,
        )
        return asked.returncode == 0


def group_of(path: Path) -> str:
    number = path.stat().st_gid
    try:
        return grp.getgrgid(number).gr_name
    except KeyError:
        return str(number)
