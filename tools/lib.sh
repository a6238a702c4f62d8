# shellcheck shell=bash
# What every script shares: where things are, and how to report progress and failure.

set -euo pipefail

checkout=$(realpath "$(dirname "${BASH_SOURCE[0]}")/..")
cache=$(realpath -m "${RUST_BINDER_CACHE:-$HOME/.cache/rust-binder}")
export RUST_BINDER_CACHE=$cache
# shellcheck disable=SC2034 # for the scripts that source this file
build=$checkout/build tools=$checkout/tools jobs=${JOBS:-$(nproc)}

say() { printf '==> %s\n' "$*" >&2; }

die() {
    printf '%s: %s\n' "${0##*/}" "$*" >&2
    exit 1
}

# usage: prints the calling script's opening comment.
usage() { sed -n '2,/^[^#]/s/^# \?//p' "$0"; }

# step TITLE COMMAND...: runs a long command quietly, and shows the end of its output if it fails.
step() {
    local title=$1 log started=$SECONDS status
    shift
    mkdir -p "$cache/logs"
    log=$cache/logs/$(tr -cs 'A-Za-z0-9.\n' - <<<"$title").log
    say "$title"
    # In the background, because bash ignores `set -e` inside a command whose status is tested.
    "$@" >"$log" 2>&1 </dev/null &
    wait $! || {
        status=$?
        tail -n 40 "$log" >&2
        die "$title: failed with status $status; the whole output is in $log"
    }
    ((SECONDS - started < 5)) || printf '    done in %d s\n' $((SECONDS - started)) >&2
}

# lock NAME: until the script ends, keeps other runs from making the same thing.
lock() {
    local fd
    mkdir -p "$cache/locks"
    exec {fd}>"$cache/locks/$1"
    flock -n "$fd" || {
        say "Waiting for another run that makes $1"
        flock "$fd"
    }
}

# fingerprint FILE...: changes when one of the files does.
fingerprint() { cat "$@" | sha256sum | cut -c1-16; }

# is_current STAMP VALUE: whether STAMP records that the thing was made from VALUE.
is_current() { [[ -f $1 && $(<"$1") == "$2" ]]; }

# need COMMAND:PACKAGE...: installs on this machine the packages of the commands that it lacks.
need() {
    local pair missing=() as_root=()
    for pair; do
        command -v "${pair%%:*}" >/dev/null || missing+=("${pair#*:}")
    done
    ((${#missing[@]})) || return 0
    command -v apt-get >/dev/null || die "install these packages first: ${missing[*]}"
    if ((EUID)); then
        as_root=(sudo)
        sudo -v || die "run as root: apt-get install ${missing[*]}"
    fi
    # An unreachable third-party source fails the update, but need not fail the installation.
    "${as_root[@]}" apt-get update >/dev/null 2>&1 || true
    step "Installing ${missing[*]}" "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get -o DPkg::Lock::Timeout=600 install -y --no-install-recommends "${missing[@]}"
}

# sh_words WORD...: the words, quoted for any shell.
sh_words() {
    local word
    for word; do printf "'%s' " "${word//\'/\'\\\'\'}"; done
}

in_toolchain() { "$tools/in-toolchain" "$@"; }
