# shellcheck shell=bash disable=SC2154 # tools/kernel sets name and home, and debian.sh source_tree
# The kernels that are built from tools/kernels/, for tools/kernel.

config=$tools/kernels/$name.config
objects=$home/build view=()

kbuild() {
    local variables
    mapfile -t variables <"$home/variables"
    "${view[@]}" "$tools/in-toolchain" make -C "$source_tree" O="$objects" -j"$jobs" "${variables[@]}" "$@"
}

# settings NAME: the lines of a configuration file and of those that it includes.
settings() {
    local included
    while read -r included; do
        settings "$included"
    done < <(sed -n 's/^# include //p' "$tools/kernels/$1.config")
    grep -E '^(CONFIG_|# CONFIG_\w+ is not set)' "$tools/kernels/$1.config"
}

# directive WORD: what follows it in the configuration file's comments.
directive() { sed -n "s/^# $1 //p" "$config"; }

is_patched() { grep -qx '# patch' "$config"; }

# patch_source BASE: patches a hard-linked copy of the source. Kbuild then sees that copy and our
# objects at the paths of BASE's, because it compiles everything again when a path changes.
patch_source() {
    if ! cmp -s "$1/stamp" "$home/seed"; then
        rm -rf "$home/build"
        cp -a "$1/build" "$home/"
        cp "$1/stamp" "$home/seed"
    fi
    cp "$1/variables" "$home/"
    rm -rf "$home/patched"
    cp -al "$source_tree" "$home/patched"
    (cd "$home/patched" && "${config%.config}.patcher")
    objects=$1/build
    view=(bwrap --dev-bind / / --bind "$home/patched" "$source_tree" --bind "$home/build" "$objects")
}

build_own() {
    local setting base image=arch/x86/boot/bzImage
    if [[ $name == *arm64* ]]; then
        image=arch/arm64/boot/Image
        cp "$("$0" "stock-$series-arm64")/busybox" "$home/"
    fi
    settings "$name" >"$home/settings"
    directive make >"$home/variables"
    directive params >"$home/params"
    # A variant starts from the objects of the kernel that it varies.
    base=$cache/kernels/$(directive include | head -n 1)
    if is_patched; then
        patch_source "$base"
    elif [[ ! -f $home/build/.config && -f $base/stamp && $base/source -ef $source_tree ]] &&
        cmp -s "$base/variables" "$home/variables"; then
        cp -a "$base/build" "$home/"
    fi
    kbuild tinyconfig
    cat "$home/settings" >>"$home/build/.config"
    kbuild olddefconfig
    # Kconfig drops without a word what lacks a dependency. Of two lines, the later counts.
    while read -r setting; do
        grep -qxF "$setting" "$home/build/.config" || die "Kconfig refused $setting"
    done < <(tac "$home/settings" | awk -F'[= ]' '!seen[$1 == "#" ? $2 : $1]++ && $1 != "#"')
    kbuild "${image##*/}" modules
    cp "$home/build/$image" "$home/vmlinuz"
    rm -f "$home"/modules/*
    sed 's/\.o$/.ko/' "$home/build/modules.order" | xargs -r -I{} cp "$home/build/{}" "$home/modules/"
    if is_patched; then
        sed -i "s|$objects|$home/build|" "$home/build/Makefile"
        rm -rf "$home/patched"
    fi
}

own_recipe() {
    local recipe patcher=${config%.config}.patcher
    recipe=$(fingerprint <(settings "$name"))
    ! is_patched || recipe+=-$(fingerprint "$config" "$patcher" <("$patcher" --inputs))
    echo "$recipe"
}

build_kernel() {
    local packages
    read -ra packages <<<"$(directive packages)"
    "$tools/toolchain" "${packages[@]}"
    use_source
    mkdir -p "$home/build" "$home/modules"
    if is_patched; then
        step "Patching and relinking the $name kernel (a few minutes)" build_own
    else
        step "Building the $name kernel (once, about ten minutes)" build_own
    fi
}
