#!/bin/bash
# Try the installer and the unit under a real systemd: sudo tests/systemd/in_container.sh FOLDER
#
# Not part of `make test`. It needs debootstrap, systemd-container and pip. FOLDER keeps a Debian
# tree and the wheels between runs. The container boots a fresh copy of that tree with no network.
set -euo pipefail

clone=$(readlink -f "$(dirname "$0")/../..")
mkdir -p "${1:?name a folder to work in}"
work=$(readlink -f "$1")

[[ -d $work/base ]] || debootstrap --variant=minbase \
    --include=systemd,systemd-sysv,dbus,python3,python3-venv,espeak-ng bookworm "$work/base"
[[ -d $work/wheels ]] || "${PYTHON:-python3}" -m pip wheel -q -w "$work/wheels" "$clone" hatchling pytest

rm -rf --one-file-system "$work/root"
cp -a "$work/base" "$work/root"
mkdir "$work/root/clone"
cp -a "$clone"/{pyproject.toml,README.md,gateway,adapters,systemd,tests} "$work/root/clone/"
cat >"$work/root/etc/systemd/system/trial.service" <<'UNIT'
[Unit]
SuccessAction=poweroff
FailureAction=poweroff
[Service]
Type=oneshot
WorkingDirectory=/clone
Environment=PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels
ExecStart=/bin/sh -c 'python3 -m venv /trial && /trial/bin/pip install -q /clone pytest'
ExecStart=/trial/bin/python -u -m tests.systemd.trial
ExecStart=/bin/touch /passed
StandardOutput=tty
TTYPath=/dev/console
UNIT

# The host need not run systemd, so the container gets a cgroup and a /run of its own by hand.
groups=()
for tree in /sys/fs/cgroup{,/systemd,/unified}; do
    [[ ! -f $tree/cgroup.procs ]] || groups+=("$tree/pws-gateway-trial-$$")
done
mkdir "${groups[@]}"
trap 'find "${groups[@]}" -depth -type d -exec rmdir {} \;' EXIT
unshare -m bash -ec '
    work=$1; shift
    for group; do echo $$ >"$group/cgroup.procs"; done
    mount -t tmpfs tmpfs /run
    exec timeout -k 10 1500 systemd-nspawn -q -D "$work/root" --register=no --keep-unit \
        --private-network --link-journal=no --resolv-conf=off --timezone=off --console=read-only \
        --bind-ro="$work/wheels:/wheels" -b -- \
        systemd.wants=trial.service systemd.mask=console-getty.service systemd.show_status=0
' - "$work" "${groups[@]}"
[[ -f $work/root/passed ]]
