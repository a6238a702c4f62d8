# shellcheck shell=bash disable=SC2154 # tools/kernel sets name, home, series and flavour
# Debian's kernels and their sources, for tools/kernel.

stock_modules=(binder_linux netfs 9pnet 9pnet_virtio 9p overlay tun tap vhost_iotlb vhost vhost_net vsock vmw_vsock_virtio_transport_common vsock_loopback)
early_modules=(virtio virtio_ring virtio_pci_legacy_dev virtio_pci_modern_dev virtio_pci fscache)
apt_options=()

apt_cache() { in_toolchain apt-cache "${apt_options[@]}" "$@"; }

# Debian 12's packages have lists of their own, so that the toolchain never installs one.
update_lists() {
    local lists=$cache/debian-12 mirror
    if [[ ${series-} != 6.1 ]]; then
        (lock toolchain && in_toolchain --writable apt-get update)
        return
    fi
    mkdir -p "$lists"/{lists,archives}/partial
    mirror=$(awk '$1 == "deb" && / trixie main/ { print $(NF - 2); exit }' "$cache/root/etc/apt/sources.list")
    echo "deb [arch=amd64] $mirror bookworm main" >"$lists/sources.list"
    apt_options=(-o "Dir::Etc::SourceList=$lists/sources.list" -o "Dir::State::Lists=$lists/lists" -o "Dir::Cache=$lists")
    in_toolchain apt-get "${apt_options[@]}" update
}

# Such as 7.3.4+deb13 or 6.1.0-50, oldest first.
releases() { apt_cache pkgnames linux-headers- | sed -En 's/^linux-headers-([0-9.]+(\+deb[0-9.]+|-[0-9]+))-amd64$/\1/p' | sort -V; }

# Sets release and version to the newest of the series, or to those of its source if that is here.
find_release() {
    if [[ -f $cache/sources/linux-$series.release ]]; then
        read -r release version <"$cache/sources/linux-$series.release"
        return
    fi
    release=$(releases | grep "^${series//./\\.}[.+]" | tail -n 1) || true
    [[ -n $release ]] || die "Debian offers no Linux $series"
    version=$(apt_cache show "linux-headers-$release-amd64" | sed -n 's/^Version: //p' | sort -V | tail -n 1)
}

# unpack FOLDER PACKAGE[=VERSION]...
unpack() {
    local folder=$1 deb
    shift
    mkdir -p "$folder"
    (cd "$folder" && in_toolchain apt-get "${apt_options[@]}" download "$@")
    for deb in "$folder"/*.deb; do
        in_toolchain dpkg-deb -x "$deb" "$folder"
        rm "$deb"
    done
}

fetch_source() {
    update_lists
    find_release
    rm -rf "$source_tree" "$source_tree.deb"
    unpack "$source_tree.deb" "linux-source-$series=$version"
    mkdir "$source_tree"
    in_toolchain tar -xf "$source_tree.deb/usr/src/linux-source-$series.tar.xz" -C "$source_tree" \
        --strip-components=1 --no-same-owner
    rm -rf "$source_tree.deb"
    echo "$release $version" >"$source_tree.release"
}

# Sets source_tree, and links to it.
use_source() {
    source_tree=$cache/sources/linux-$series
    (
        lock "linux-$series"
        [[ -f $source_tree.release ]] || step "Fetching the source of Linux $series (once)" fetch_source
    )
    mkdir -p "$home"
    ln -sfn "$source_tree" "$home/source"
}

unpack_image() {
    local debs=$home/debs module
    local image=("linux-binary-unsigned-$full:$arch=$version" "linux-modules-$full:$arch=$version")
    apt_cache show "${image[1]}" &>/dev/null || image=("linux-image-$full-unsigned:$arch=$version")
    [[ $arch != arm64 ]] || image+=(busybox-static:arm64)
    unpack "$debs" "${image[@]}"
    cp "$(find "$debs" -type f -name 'vmlinuz*' -print -quit)" "$home/vmlinuz"
    [[ $arch != arm64 ]] || cp "$debs/usr/bin/busybox" "$home/"
    mkdir "$home/modules"
    for module in "${stock_modules[@]}" "${early_modules[@]}"; do
        find "$debs" \( -name "$module.ko" -o -name "$module.ko.xz" \) \
            -exec sh -c 'xz -dcf "$1" >"$2"' - {} "$home/modules/$module.ko" \;
    done
    rm -rf "$debs"
}

unpack_headers() {
    local headers=$home/headers/usr/src/linux-headers-$full parts compiler
    mapfile -t parts < <(apt_cache depends "linux-headers-$full:$arch=$version" |
        sed -En "s/^ *Depends: <?(linux-(headers|kbuild)-[^:>]*).*/\1=$version/p")
    unpack "$home/headers" "linux-headers-$full:$arch=$version" "${parts[@]}"
    compiler=$(sed -n 's/^CONFIG_CC_VERSION_TEXT="[^ ]*\(gcc-[0-9]*\) .*/\1/p' "$headers/.config")
    [[ $arch != amd64 ]] || "$tools/toolchain" "$compiler"
    sed -i "s|/usr/src/|$home/headers&|" "$headers/Makefile"
    if grep -qx CONFIG_RUST=y "$headers/.config" && "$checkout/sys/standalone/choose" --knows "$series"; then
        use_source
        in_toolchain "$tools/kernel.d/complete-headers" "$headers" "$source_tree" "$home/build"
    else
        ln -s "$headers" "$home/build"
    fi
}

prepare_arm64() {
    "$tools/toolchain" gcc-aarch64-linux-gnu qemu-system-arm
    (lock toolchain && in_toolchain --writable sh -c 'dpkg --add-architecture arm64 && apt-get update')
}

unpack_kernel() {
    local arch=amd64 full
    if [[ $flavour == arm64* ]]; then arch=arm64 && prepare_arm64; else update_lists; fi
    find_release
    full=$release-$flavour
    rm -rf "$home"/{debs,headers,build,modules}
    unpack_image
    unpack_headers
    : >"$home/variables"
}

fetch_kernel() { step "Preparing Debian's Linux $series for $flavour (once, a minute or two)" unpack_kernel; }

# Nothing is recorded unless the driver builds for some series, so a slip in it pins no old kernel.
choose_stock() {
    local log=$cache/logs/stock-module.log
    step "Asking which kernels Debian has" update_lists
    for series in $(releases | grep -oE '^[0-9]+\.[0-9]+' | sort -Vru); do
        use_source
        fetch_kernel
        in_toolchain "$checkout/packaging/kernel/build-module" "$home/build" "$build/modules/$name" &>"$log" && return
        tail -n 20 "$log" >&2
        say "The driver does not build for Linux $series"
    done
    die "the driver builds for none of Debian's kernels"
}
