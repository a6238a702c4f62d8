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

# name_for HEADERS: the module's name under that kernel, as Kbuild chooses it.
name_for() { if [[ -n $(setting "$1" ANDROID_BINDER_IPC_RUST) ]]; then echo rbinder; else echo rust_binder; fi; }
