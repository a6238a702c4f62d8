# shellcheck shell=bash disable=SC2154 # the options and $work are those of tools/guest
# The machine that tools/guest runs: its devices, its boot, and resuming one that has booted before.

make_initramfs() {
    local files=$work/initramfs.d/guest
    mkdir -p "$files/modules"
    cp "$1" "$files/"
    cp "$tools/guest.d/init" "$work/initramfs.d/"
    find "$home/modules" \( -name '9p*' -o -name 'virtio*' -o -name netfs.ko -o -name fscache.ko -o -name overlay.ko \) \
        -exec cp {} "$files/modules/" \;
    (cd "$work/initramfs.d" && find . | "$cache/root/usr/bin/busybox" cpio -o -H newc -R 0:0 2>/dev/null) >"$work/initramfs"
}

# Some machines offer /dev/kvm and then cannot run a guest with it.
kvm_works() {
    local verdict
    verdict=$cache/kvm-$(</proc/sys/kernel/random/boot_id)
    [[ ${GUEST_ACCEL-} != tcg && -w /dev/kvm ]] || return 1
    if [[ ! -f $verdict ]]; then
        in_toolchain timeout -s KILL 10 qemu-system-x86_64 -accel kvm -cpu host -smp 2 -m 512M -nodefaults \
            -display none -no-reboot -serial "file:$work/probe" -kernel "$home/vmlinuz" \
            -append 'console=ttyS0 quiet panic=-1' </dev/null &>/dev/null || true
        grep -cs 'Unable to mount root' "$work/probe" >"$verdict" || true
    fi
    [[ $(<"$verdict") == [1-9]* ]]
}

# The three serial ports carry the kernel's log, the command's terminal and its exit status.
describe_machine() {
    if [[ $kernel == *arm64* ]]; then
        make_initramfs "$home/busybox"
        # The oldest processor with 16 KiB pages: newer ones authenticate pointers, which is slow to emulate.
        machine=(qemu-system-aarch64 -machine virt -accel tcg -cpu "${cpu:-cortex-a76}"
            -device "pci-serial-4x,chardev1=log,chardev2=terminal,chardev3=status")
    else
        make_initramfs "$cache/root/usr/bin/busybox"
        machine=(qemu-system-x86_64 -serial chardev:log -serial chardev:terminal -serial chardev:status)
        if kvm_works; then machine+=(-accel kvm -cpu host); else machine+=(-accel tcg -cpu "${cpu:-qemu64}"); fi
    fi
    machine+=(-smp "$cpus" -m "$memory" -nodefaults -display none -no-reboot)
    kernel_files=(-kernel "$home/vmlinuz" -initrd "$work/initramfs")
    command_line="console=ttyS0 loglevel=5 panic=-1 oops=panic mitigations=off cryptomgr.notests no_timer_check $append"
    if [[ $kernel =~ debug|arm64 ]]; then boot_seconds=600; else boot_seconds=120; fi
}

# emulate SECONDS QEMU_ARGUMENT...: which give the ports `terminal` and `status`, and the kernel.
emulate() {
    local folder shares=() writable=${out:-$work/out}
    mkdir -p "$writable"
    for folder in "extras,readonly=on,path=$work/extras" "checkout,readonly=on,path=$checkout" \
        "cache,readonly=on,path=$cache" "out,path=$writable"; do
        shares+=(-virtfs "local,security_model=none,multidevs=remap,mount_tag=$folder")
    done
    in_toolchain --bind "$writable" timeout --foreground -k 5 "$1" "${machine[@]}" "${shares[@]}" -pidfile "$work/pid" \
        -chardev "file,id=log,path=$work/log,append=on" "${@:2}"
}

# run_command STATUS_PORT_OPTIONS QEMU_ARGUMENT...
run_command() {
    emulate "$timeout" -chardev "stdio,id=terminal,signal=$( ((is_shell)) && echo off || echo on)" \
        -chardev "file,id=status,path=$work/status$1" "${@:2}"
}

await_boot() {
    local deadline=$((SECONDS + boot_seconds))
    until grep -qs 'guest: booted' "$work/log"; do
        [[ -d $work ]] && ((SECONDS < deadline)) || return 1
        sleep 0.2
    done
}

# On a busy host, an emulated kernel now and then stalls before it has run anything of ours.
boot() {
    local status=0 start=("${kernel_files[@]}" -append "$command_line")
    if [[ -n $esp ]]; then
        cp "$work/initramfs" "$esp/"
        printf '%s\n' "linux /vmlinuz $command_line" 'initrd /initramfs' boot | install -D /dev/stdin "$esp/EFI/debian/grub.cfg"
        start=(-drive "if=virtio,format=raw,readonly=on,file=fat:$esp")
    fi
    : >"$work/log"
    { await_boot || { touch "$work/stalled" && kill "$(<"$work/pid")"; }; } &>/dev/null &
    run_command '' "${qemu[@]}" "${start[@]}" || status=$?
    if [[ ! -e $work/stalled ]] || grep -qE "$trouble" "$work/log"; then return $status; fi
    say "The guest did not boot in $boot_seconds s; trying once more"
    : >"$work/log"
    run_command '' "${qemu[@]}" "${start[@]}"
}

# save FOLDER: boots as far as the wait in guest.d/init, where no share is mounted yet.
save() (
    lock "saved-${1##*/}"
    [[ ! -e $1/machine ]] || return 0
    find "$cache/saved" -mindepth 1 -maxdepth 1 -mtime +7 -exec rm -rf {} + 2>/dev/null || true
    mkdir -p "$1"
    emulate $((2 * boot_seconds)) "${kernel_files[@]}" -append "$command_line TO_BE_SAVED=1" \
        -chardev null,id=terminal -chardev null,id=status -monitor stdio >"$work/monitor" < <(
            exec 2>/dev/null
            await_boot && printf '%s\n' 'migrate_set_parameter max-bandwidth 100G' "migrate \"file:$1/part\"" 'info migrate'
            echo quit
        ) || return
    grep -qi 'status:\s*completed' "$work/monitor" && ! grep -qE "$trouble" "$work/log" &&
        mv "$work/log" "$1/log" && mv "$1/part" "$1/machine"
)

# resume FOLDER
resume() {
    touch "$1"
    cp "$1/log" "$work/log"
    # The port may swallow some of these before its state is loaded.
    printf '\n%.0s' {1..32} >"$work/go"
    run_command ",input-path=$work/go" "${kernel_files[@]}" -append "$command_line TO_BE_SAVED=1" -incoming "file:$1/machine"
}

# Leaves the kernel's log in $work/log, and the guest's verdict in $work/status.
run_machine() {
    local saved
    describe_machine
    # KVM boots at once, and other arguments may give the machine a state of its own, such as a disk.
    if [[ ${machine[*]} == *'-accel kvm'* ]] || ((${#qemu[@]})); then
        boot
        return
    fi
    saved=$cache/saved/$(fingerprint "$tools"/{qemu.sh,guest.d/init} <(
        echo "${machine[*]} $home $command_line"
        stat -Lc '%s %Y' "$home/vmlinuz" "$cache/root/usr/bin/${machine[0]}"
    ))
    if [[ -e $saved/machine ]] || save "$saved"; then
        resume "$saved"
    else
        say 'The booted guest could not be saved; booting another'
        boot
    fi
}
