# shellcheck shell=bash
# What the parts of the matrix share.

# shellcheck source=tests/include/suite.sh
source "$(dirname "${BASH_SOURCE[0]}")/../include/suite.sh"
# shellcheck source=tests/include/tap.sh
source "$tests/include/tap.sh"

# Those that could turn out otherwise on another kernel or with another compiler.
# shellcheck disable=SC2034 # for the parts
driver_suites=(ioctl ioctl-security android logs)

# on KERNEL: builds the module for it, and makes it the one that guests boot.
on() {
    export KERNEL=$1
    [[ $KERNEL != *arm64* ]] || export CROSS_ARCH=arm64 CROSS_COMPILE=aarch64-linux-gnu-
    module=$("$tools/module" --kernel "$KERNEL")
    home=$("$tools/kernel" "$KERNEL")
    "$tools/programs"
}

in_guest() { guest --timeout 900 -- "$@"; }

# has_settings SETTING...: whether the kernel's configuration has each, such as MODVERSIONS=y.
has_settings() {
    local setting
    for setting; do grep -x "CONFIG_$setting" "$home/build/.config" || return; done
}

# Rust's symbols begin with _R.
is_standalone() { [[ $(in_toolchain nm --undefined-only "$module") != *' _R'* ]]; }

# rust_has PATTERN: whether the machine code from Rust has such an instruction.
rust_has() {
    in_toolchain "${CROSS_COMPILE-}objdump" -dr --no-show-raw-insn "${module%/*}/crate/rust_binder.o" >"$module.text" || return 2
    grep -m1 -P "^ *[0-9a-f]+:\t$1|^\t+[0-9a-f]+: \w+\t$1" "$module.text"
}

check_x86_hardening() {
    check 'it returns through the thunk' rust_has __x86_return_thunk
    check 'it calls pointers through retpolines' rust_has __x86_indirect_thunk
    check 'and does neither in any other way' says 1 '^$' rust_has '(ret|(call|jmp) +\*)'
}

# run_suites [SUITE...]: ends this part's own checks, and runs the suites on $KERNEL.
run_suites() {
    local status=0
    plan || status=1
    "$tests/run" --verbose "$@" || status=1
    return $status
}

# run_suites_but SUITE...: runs all the others that use $KERNEL.
run_suites_but() {
    local suite others=()
    for suite in "$tests"/suites/*; do
        [[ -d $suite || $suite == *-host || " $* " == *" ${suite##*/} "* ]] || others+=("${suite##*/}")
    done
    run_suites "${others[@]}" slow/limits
}

# Waydroid refuses a processor without these extensions.
waydroid_cpu=qemu64,+ssse3,+sse4.1,+sse4.2

# new_debian: a Debian machine that has not run yet. Sets root, and disk, which its guests see as /out.
new_debian() {
    root=$("$tests/matrix/debian-root") disk=$build/tests/debian-${0##*/}
    debian_kernel=$(<"$root.older-kernel")
    rm -rf "$disk"
    mkdir -p "$disk"
    "$tools/programs"
}

# prebuild KERNEL: gives the machine the module for that kernel, for skip_compiler of guest/lib.sh.
prebuild() {
    local module
    module=$("$tools/module" --kernel "$1")
    cp "$module" "$disk/$(in_toolchain modinfo -F vermagic "$module" | cut -d' ' -f1).ko"
}

# boot_debian SCRIPT [OPTION of tools/guest]...: runs one of guest/ on the machine, as its last reboot left it.
boot_debian() {
    guest --kernel "$debian_kernel" --root "$root" --out "$disk" --driver none --cpu $waydroid_cpu --cpus 1 \
        --memory 6G --timeout 7200 "${@:2}" -- "$tests/matrix/guest/$1"
}

# check_beside: our module, with its defaults, beside the kernel's built-in driver.
check_beside() {
    local root
    root=$("$tests/matrix/debian-root")
    "$tools/aosp" >/dev/null
    guest --driver none --cpu $waydroid_cpu --timeout 1800 -- "$tests/matrix/guest/beside" "$module" "$root"
}

# on_arm64 KERNEL PAGE_KIB
on_arm64() {
    on "$1"
    check "the guest is arm64 with $2 KiB pages" says 0 "^aarch64 KernelPageSize: +$2 kB$" \
        in_guest sh -c 'uname -m && grep -m1 KernelPageSize /proc/self/smaps'
}
