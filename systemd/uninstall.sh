#!/bin/bash
# Remove pws-gateway: sudo systemd/uninstall.sh [--purge]
# Configuration, state and the user who owns them stay, unless --purge is given.
set -euo pipefail

NAME=pws-gateway
UNIT=/etc/systemd/system/$NAME.service
PATH=$PATH:/usr/sbin:/sbin

fail() { echo "uninstall: $*" >&2; exit 1; }

case $* in
    "" | --purge) ;;
    *) fail "the only flag is --purge, which also deletes configuration and state" ;;
esac
((EUID == 0)) || fail "run it as root: sudo make uninstall"
exec 9>/run/$NAME-install.lock
flock -n 9 || fail "an installation is under way"

[[ ! -f $UNIT ]] || systemctl disable -q --now $NAME
rm -rf $UNIT /opt/$NAME /etc/sysusers.d/$NAME.conf
[[ $(readlink /usr/local/bin/$NAME) != /opt/$NAME/* ]] || rm /usr/local/bin/$NAME

if (($#)); then
    rm -rf /etc/${NAME:?} /var/lib/$NAME /var/lib/$NAME.* $UNIT.d
    ! getent passwd $NAME >/dev/null || userdel $NAME
    ! getent group $NAME >/dev/null || groupdel $NAME
    echo "$NAME is removed, with its configuration and state."
else
    echo "$NAME is removed. /etc/$NAME and /var/lib/$NAME are kept; --purge deletes them."
fi
systemctl daemon-reload
echo "Appliances stay as they are, and no warning will move them."
