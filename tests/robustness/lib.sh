# shellcheck shell=bash
# What the suites of this folder share.
# shellcheck source=tools/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/lib.sh"

# compile NAME: builds the program in the folder of that name, and prints its path.
compile() {
    local here=$checkout/tests/robustness program=$build/tests/robustness/$1
    # The definition makes a change to the shared headers count as one to the command.
    "$checkout/tests/compile" "$program" "$here/$1"/*.c -I"$here/include" \
        -DHEADERS="$(fingerprint "$here"/include/*.h)" && echo "$program"
}

# verdict TITLE COMMAND...: runs a command as a test of its own.
verdict() {
    local title=$1
    shift
    echo 1..1
    if "$@"; then echo "ok - $title"; else echo "not ok - $title" && return 1; fi
}

# audited GUEST_OPTION... -- COMMAND...: runs a command in a guest, and then tests/robustness/audit.
audited() {
    local options=()
    while [[ $1 != -- ]]; do options+=("$1") && shift; done
    shift
    "$tools/guest" --kernel "${KERNEL:-stock}" "${options[@]}" -- "$checkout/tests/robustness/audit" "$@"
}
