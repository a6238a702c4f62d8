# shellcheck shell=bash
# What the parts share.

# shellcheck source=tools/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../../tools/lib.sh"
# shellcheck source=tests/include/tap.sh
source "$checkout/tests/include/tap.sh"

# in_guest COMMAND...: runs it on $KERNEL.
in_guest() { "$tools/guest" --kernel "$KERNEL" --timeout 900 -- "$@"; }

# run_suites [SUITE...]: ends this part's own checks, and runs the suites on $KERNEL.
run_suites() {
    local status=0
    plan || status=1
    "$checkout/tests/run" --verbose "$@" || status=1
    return $status
}

# run_suites_but SUITE...: runs all the others that use $KERNEL.
run_suites_but() {
    local suite others=()
    for suite in "$checkout"/tests/suites/*; do
        [[ $suite == *-host || " $* " == *" ${suite##*/} "* ]] || others+=("${suite##*/}")
    done
    run_suites "${others[@]}"
}

# on_debian SCRIPT: runs one of guest/ on the Debian machine.
on_debian() {
    local root
    root=$("$checkout/tests/matrix/debian-root")
    "$tools/guest" --root "$root" --driver none --memory 6G --timeout 7200 --out "$cache/debian-metadata" \
        -- "$checkout/tests/matrix/guest/$1"
}

# on_arm64 KERNEL PAGE_KIB
on_arm64() {
    export KERNEL=$1 CROSS_ARCH=arm64 CROSS_COMPILE=aarch64-linux-gnu-
    "$tools/module" --kernel "$KERNEL" >/dev/null
    "$tools/programs"
    check "the guest is arm64 with $2 KiB pages" says 0 "^aarch64 KernelPageSize: +$2 kB$" \
        in_guest sh -c 'uname -m && grep -m1 KernelPageSize /proc/self/smaps'
    run_suites ioctl crates setup
}
