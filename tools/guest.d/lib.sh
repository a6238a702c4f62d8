# shellcheck shell=busybox
# What the guest's scripts share.

# shellcheck source=/dev/null
. /guest/settings

# finish VERDICT: reports an exit status, or what went wrong, and powers off.
finish() {
    echo "$1" >/dev/ttyS2
    # Setting a port's mode waits until it has sent everything.
    stty -F /dev/ttyS1 sane
    stty -F /dev/ttyS2 sane
    poweroff -f
}
