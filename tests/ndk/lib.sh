# shellcheck shell=bash disable=SC2034 # for the suites
# What the NDK's suites share.
# shellcheck source=tests/include/suite.sh
source "$(dirname "${BASH_SOURCE[0]}")/../include/suite.sh"

"$tools/programs"
here=$tests/ndk out=$build/tests/ndk
ndk=$("$tools/aosp-ndk")
android=$cache/aosp/build.tmp/frameworks/native/libs/binder
link_ours=(-L"$build/lib" -lbinder_ndk "-Wl,-rpath,$build/lib")
mkdir -p "$out"
cd "$out"

# once NAME FILE...: runs the function build_NAME, unless it has run since these files changed.
once() {
    local name=$1 made_from
    shift
    lock "ndk-$name-$(fingerprint - <<<"$out")"
    made_from=$(declare -f "build_$name" | fingerprint - "$ndk/stamp" "$@")
    is_current "$out/$name.stamp" "$made_from" && return
    step "Building the NDK test $name" "build_$name"
    echo "$made_from" >"$out/$name.stamp"
}

compile_on_android_headers() { in_toolchain clang++ "@$ndk/compile.flags" -O0 "$@"; }
