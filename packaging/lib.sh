# shellcheck shell=bash
# What is installed where: the same for the Debian packages and for `make install`.

# shellcheck source=tools/lib.sh
source "$(dirname "${BASH_SOURCE[0]}")/../tools/lib.sh"

umask 022
packaging=$checkout/packaging
version=$(sed -n 's/^version = "\(.*\)"/\1/p' "$checkout/userspace/Cargo.toml")
manifest=/var/lib/rust-binder/installed-files

# fill TEMPLATE DESTINATION [PREFIX [LIBDIR]]
fill() {
    sed "s|@VERSION@|$version|g; s|@PREFIX@|${3-}|g; s|@LIBDIR@|${4-}|g" "$1" | install -D -m 644 /dev/stdin "$2"
}

# stage_driver ROOT
stage_driver() {
    local source=$1/usr/src/rust-binder-$version
    fill "$packaging/files/dkms.conf" "$source/dkms.conf"
    { "$packaging/driver-sources" && printf 'packaging/%s\n' kernel driver-sources; } | tar -c -C "$checkout" -T - |
        tar -x -C "$source" --no-same-owner --no-same-permissions
    stage_loader "$1"
}

# stage_loader ROOT. Not every kmod looks under /usr/local.
stage_loader() {
    fill "$packaging/files/modprobe.conf" "$1/usr/lib/modprobe.d/rust-binder.conf"
    fill "$packaging/files/links.rules" "$1/usr/lib/udev/rules.d/60-rust-binder-links.rules"
    install -D -t "$1/usr/lib/rust-binder" "$packaging/files/load"
}

# stage_tools ROOT PREFIX
stage_tools() {
    local to=$1$2 system=$1/usr/local unit
    # systemd and udev look below no other prefix.
    [[ $2 != /usr ]] || system=$to
    [[ -x $build/bin/binderctl && -x $build/bin/servicemanager ]] ||
        die "the programs are not built yet; run 'make programs' first"
    install -D -t "$to/bin" "$build"/bin/{binderctl,servicemanager}
    "$to/bin/binderctl" write-manuals "$to/share"
    "$to/bin/servicemanager" --write-manuals "$to/share"
    for unit in servicemanager.service servicemanager-starter.{socket,service}; do
        fill "$packaging/files/$unit" "$system/lib/systemd/system/$unit" "$2"
    done
    fill "$packaging/files/sysusers.conf" "$system/lib/sysusers.d/rust-binder.conf"
    fill "$packaging/files/udev.rules" "$system/lib/udev/rules.d/60-rust-binder.rules"
}

# stage_ndk ROOT LIBDIR
stage_ndk() {
    [[ -f $build/lib/libbinder_ndk.so ]] || die "the library is not built yet; run 'make programs' first"
    install -D -m 644 -t "$1$2" "$build/lib/libbinder_ndk.so"
}

# stage_ndk_headers FOLDER: ours, and the names of Android's C headers for it.
stage_ndk_headers() {
    local name
    install -D -m 644 -t "$1/android" "$checkout/userspace/binder-ndk/binder_ndk.h"
    for name in ibinder ibinder_platform manager parcel parcel_platform process shell stability status; do
        echo '#include <android/binder_ndk.h>' >"$1/android/binder_$name.h"
    done
}

# stage_ndk_dev ROOT PREFIX LIBDIR
stage_ndk_dev() {
    install -D -m 644 -t "$1$3" "$build/lib/libbinder_ndk.a"
    stage_ndk_headers "$1$2/include"
    fill "$packaging/files/libbinder_ndk.pc" "$1$3/pkgconfig/libbinder_ndk.pc" "$2" "$3"
}

# Removes what the manifest lists, which may be another version than this checkout's.
remove_installation() {
    local installed
    installed=$(sed -n 's|^/usr/src/rust-binder-\([^/]*\)/dkms.conf$|\1|p' "$manifest")
    [[ -n $installed ]] || die "$manifest is damaged: it lists no dkms.conf"
    [[ ! -d /var/lib/dkms/rust-binder/$installed ]] || dkms remove -m rust-binder -v "$installed" --all
    xargs -d '\n' rm -f <"$manifest"
    sed -n 's|/binder_ndk.h$||p' "$manifest" | xargs -r rmdir --ignore-fail-on-non-empty
    # An earlier version kept Rust metadata in the last.
    rm -rf "/usr/src/rust-binder-$installed" "${manifest%/*}" /usr/lib/rust-binder /var/cache/rust-binder
}
