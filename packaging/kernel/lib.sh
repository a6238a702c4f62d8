# shellcheck shell=bash
# What the scripts beside this file share. They are installed with the module's source and run on
# the user's machine, so they use nothing of tools/.

set -euo pipefail

# shellcheck disable=SC2034 # for the scripts that source this file
rustc=${RUSTC:-rustc}

die() {
    echo "rust_binder: $*" >&2
    exit 1
}

# setting HEADERS NAME: the value of CONFIG_NAME, or nothing.
setting() { sed -n "s/^CONFIG_$2=\"\?\([^\"]*\)\"\?$/\1/p" "$1/include/config/auto.conf"; }

# release_of HEADERS: what `uname -r` says under that kernel.
release_of() { sed -n 's/^#define UTS_RELEASE "\(.*\)"/\1/p' "$1/include/generated/utsrelease.h"; }

# series_of HEADERS: such as 7.3.
series_of() { release_of "$1" | grep -oE '^[0-9]+\.[0-9]+'; }

has_metadata() { [[ -f $1/rust/libkernel.rmeta ]]; }

# source_for HEADERS: where that kernel's source should be.
source_for() { echo "${KERNEL_SOURCE:-/usr/src/linux-source-$(series_of "$1").tar.xz}"; }

if ((EUID == 0)) && [[ -z ${RUST_BINDER_CACHE-} ]]; then
    completed_headers=/var/cache/rust-binder
else
    completed_headers=${RUST_BINDER_CACHE:-$HOME/.cache/rust-binder}/headers
fi

# completed_for HEADERS: where the folder that complete-headers makes of them is kept.
completed_for() {
    local identity
    identity=$({
        realpath "$1"
        cat "$1"/{include/config/auto.conf,Module.symvers} "$(dirname "${BASH_SOURCE[0]}")/complete-headers"
    } | sha256sum)
    echo "$completed_headers/$(release_of "$1")-${identity:0:12}"
}

is_complete() { [[ -f $1/complete ]]; }
