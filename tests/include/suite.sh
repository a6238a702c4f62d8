# shellcheck shell=bash
# What the suites share.
# shellcheck source=tools/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/lib.sh"

tests=$checkout/tests

# compile FOLDER: builds the program in that folder of tests/, and prints its path.
compile() { "$tests/compile" "$build/tests/programs/${1##*/}" "$tests/$1"/*.c && echo "$build/tests/programs/${1##*/}"; }

# verdict TITLE COMMAND...: runs a command as a test of its own.
verdict() {
    local title=$1
    shift
    echo 1..1
    if "$@"; then echo "ok - $title"; else echo "not ok - $title" && return 1; fi
}

# guest [OPTION of tools/guest]... -- COMMAND...: runs a command on $KERNEL.
guest() { "$tools/guest" --kernel "${KERNEL:-stock}" "$@"; }

# shared_guest COMMAND...: the same, as the last step of a suite that needs nothing special of its
# guest and spoils nothing there. tests/run boots one for all of them, and loads the driver anew for each.
shared_guest() {
    if [[ -n ${GUEST_BATCH-} ]]; then
        sh_words "$@" >"$GUEST_BATCH/${0##*/}"
    else
        guest --timeout 900 -- "$@"
    fi
}

# audited GUEST_OPTION... -- COMMAND...: runs a command in a guest, and then the audit.
audited() {
    local options=()
    while [[ $1 != -- ]]; do options+=("$1") && shift; done
    shift
    guest "${options[@]}" -- "$tests/audit/in-guest" "$@"
}
