#!/bin/bash
# Install or upgrade pws-gateway from this clone: sudo systemd/install.sh [FLAGS OF init]
#
# Each version gets a virtual environment of its own, and `current` points at one of them. The
# running version is not touched until the new one is built and has accepted the configuration,
# and it is brought back if the new one does not become ready.
set -euo pipefail
umask 022

NAME=pws-gateway
HERE=$(dirname "$(readlink -f "$0")")
OPT=/opt/$NAME
ETC=/etc/$NAME
STATE=/var/lib/$NAME
CONFIG=$ETC/config.yaml
UNIT=/etc/systemd/system/$NAME.service
PYTHON=${PYTHON:-/usr/bin/python3}
PATH=$PATH:/usr/sbin:/sbin

say() { printf '%s\n' "$*" || true; } # the terminal may be gone, and a rollback must go on
fail() { say "install: $*" >&2; exit 1; }

install_packages() {
    command -v dpkg-query >/dev/null || return 0
    local wanted=(python3-venv) missing=() package
    case $(dpkg --print-architecture) in
        amd64 | arm64) ;;
        *) # PyPI has no cffi or dbus-fast wheel for 32-bit ARM; piwheels' lxml needs libxslt.
            wanted+=(gcc libc6-dev python3-dev libffi-dev libxslt1.1)
            export SKIP_CYTHON=1 # dbus-fast then installs as plain Python
            ;;
    esac
    for package in "${wanted[@]}"; do
        [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) == installed ]] ||
            missing+=("$package")
    done
    if ((${#missing[@]})); then
        say "Installing ${missing[*]}"
        apt-get update -q
        DEBIAN_FRONTEND=noninteractive apt-get install -qy --no-install-recommends "${missing[@]}"
    fi
}

build() {
    say "Building $release"
    local plugins=()
    [[ ! -f $ETC/requirements.txt ]] || plugins=(-r "$ETC/requirements.txt")
    "$PYTHON" -m venv "$release"
    "$release/bin/pip" install -q --disable-pip-version-check --prefer-binary \
        "$(dirname "$HERE")" "${plugins[@]}" ||
        fail "the build failed; pip gives the cause above"
    cp "$HERE/$NAME.service" "$HERE/uninstall.sh" "$release/"
}

as_service() { (cd / && runuser -u $NAME -- "$@"); }

point_at() {
    ln -sfn "$1" $OPT/next
    mv -T $OPT/next $OPT/current
    install -m 644 "$1/$NAME.service" $UNIT
    sync -f $OPT $UNIT
    systemctl daemon-reload
}

roll_back() {
    journalctl -u $NAME -n 15 -o cat --no-pager >&2
    systemctl stop $NAME
    point_at "$previous"
    systemctl start $NAME 2>/dev/null && return
    # The new version may have moved the state to a format that the old one refuses.
    [[ -d $STATE.before-upgrade ]] || return 1
    systemctl stop $NAME
    mv -T $STATE "$STATE.failed-$(basename "$release")" && mv -T $STATE.before-upgrade $STATE
    systemctl start $NAME
}

finish() {
    set +e
    trap '' HUP INT TERM
    case $stage in
        building)
            rm -rf "$release"
            [[ -z $previous ]] || say "The installed version was not touched." >&2
            ;;
        switching)
            if roll_back; then
                rm -rf "$release" $STATE.before-upgrade
                say "The new version did not start. The earlier one is running again." >&2
            else
                say "NEITHER VERSION STARTS, so nothing is protected: journalctl -u $NAME" >&2
            fi
            ;;
    esac
}

((EUID == 0)) || fail "run it as root: sudo make install"
[[ -d /run/systemd/system ]] || fail "this machine is not running systemd"
exec 9>/run/$NAME-install.lock
flock -n 9 || fail "another installation is under way"
install_packages
"$PYTHON" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "$PYTHON is older than 3.11; name another with PYTHON=/path/to/python3"

install -D -m 644 "$HERE/$NAME.sysusers" /etc/sysusers.d/$NAME.conf
systemd-sysusers /etc/sysusers.d/$NAME.conf
# Setgid, so that a file made here with any editor can be read by the service.
install -d -m 2750 -g $NAME $ETC
mkdir -p $OPT/releases

previous=$(readlink -e $OPT/current || true)
release=$(mktemp -d "$OPT/releases/$(date -u +%Y%m%d-%H%M%S)-XXX")
chmod 755 "$release"
stage=building
trap finish EXIT
trap 'exit 1' HUP INT TERM
trap '' PIPE

build
# Radio libraries load only when used, so a broken one would otherwise show as a mere fault.
as_service "$release/bin/python" -c 'import gateway.daemon, bleak, serial, zigpy.application' ||
    fail "the new version does not load"
if [[ -f $CONFIG ]]; then
    (($# == 0)) || say "$CONFIG exists and is kept; the flags for init are not used."
    as_service "$release/bin/$NAME" check -c $CONFIG ||
        fail "the new version refuses the configuration; mend it and install again"
fi

sync -f "$release" # slow on an SD card, so it is done while the old version still runs
stage=installed
if [[ -n $previous && -f $CONFIG && -f $UNIT ]]; then
    rm -rf $STATE.before-upgrade $STATE.copying
    stage=switching
    systemctl stop $NAME
    if [[ -d $STATE ]]; then
        cp -aT $STATE $STATE.copying
        mv -T $STATE.copying $STATE.before-upgrade
    fi
fi
point_at "$release"
ln -sfn $OPT/current/bin/$NAME /usr/local/bin/$NAME
systemctl enable -q $NAME

if [[ ! -f $CONFIG ]] && { (($#)) || [[ -t 0 ]]; }; then
    "$release/bin/$NAME" init -c $CONFIG "$@" ||
        fail "installed, but not configured. Next: sudo $NAME init && sudo systemctl start $NAME"
fi
if [[ -f $CONFIG ]]; then
    systemctl restart $NAME || fail "the service did not become ready: journalctl -u $NAME"
    outcome="is running. Test it with: sudo $NAME doctor"
else
    outcome="is installed, and not yet running. Next: sudo $NAME init && sudo systemctl start $NAME"
fi
stage=installed

rm -rf $STATE.before-upgrade
find $OPT/releases -mindepth 1 -maxdepth 1 ! -path "$release" -exec rm -rf {} +
"$release/bin/$NAME" schema >$ETC/schema.json
say "$("$release/bin/$NAME" --version) $outcome"
