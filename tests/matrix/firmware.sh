# shellcheck shell=bash disable=SC2154 # new_debian sets disk
# Secure Boot for the Debian machine: OVMF with Microsoft's keys, and Debian's shim and GRUB.

# shellcheck source=tools/kernel.d/debian.sh
source "$tools/kernel.d/debian.sh"

firmware=$cache/firmware

fetch_firmware() {
    rm -rf "$firmware.new"
    unpack "$firmware.new" ovmf shim-signed shim-helpers-amd64-signed grub-efi-amd64-signed
    mv "$firmware.new" "$firmware"
}

# new_firmware: for the signed kernel that a guest has left in /out. Sets secure_machine to QEMU's arguments.
new_firmware() {
    (lock firmware && { [[ -d $firmware ]] || step 'Fetching the firmware and the boot loaders (once)' fetch_firmware; })
    cp "$firmware/usr/share/OVMF/OVMF_VARS_4M.ms.fd" "$disk/variables"
    install -D "$firmware/usr/lib/shim/shimx64.efi.signed" "$disk/esp/EFI/BOOT/BOOTX64.EFI"
    cp "$firmware/usr/lib/shim/mmx64.efi.signed" "$disk/esp/EFI/BOOT/mmx64.efi"
    cp "$firmware/usr/lib/grub/x86_64-efi-signed/grubx64.efi.signed" "$disk/esp/EFI/BOOT/grubx64.efi"
    cp "$disk/vmlinuz" "$disk/esp/"
    secure_machine=(-machine 'q35,smm=on' -global 'driver=cfi.pflash01,property=secure,value=on'
        -drive "if=pflash,format=raw,readonly=on,file=$firmware/usr/share/OVMF/OVMF_CODE_4M.secboot.fd"
        -drive "if=pflash,format=raw,file=$disk/variables")
}

# boot_securely SCRIPT
boot_securely() {
    local word options=()
    for word in "${secure_machine[@]}"; do options+=(--qemu "$word"); done
    boot_debian "$1" --esp "$disk/esp" "${options[@]}"
}

# answer TEXT KEY...: waits until the screen has newly shown the text, and types the keys.
answer() {
    local key deadline=$((SECONDS + 300))
    until tail -c "+$((seen + 1))" "$disk/screen" | grep -qaF "$1"; do
        ((SECONDS < deadline)) || { echo "# MokManager never showed '$1'" >&2 && return 1; }
        sleep 0.2
    done
    for key in "${@:2}"; do
        sleep 1
        seen=$(stat -c %s "$disk/screen")
        printf %b "$key"
    done
}

# enrol_key PASSWORD: the boot in which shim finds mokutil's request.
enrol_key() {
    local down='\e[B' enter='\r' seen=0
    : >"$disk/screen"
    {
        answer 'Press any key' ' ' &&
            answer 'Enroll MOK' "$down" "$enter" &&
            answer 'View key 0' "$down" "$enter" &&
            answer 'Enroll the key(s)?' "$down" "$enter" &&
            answer 'Password' "$1$enter" &&
            answer 'Reboot' "$enter"
    } | in_toolchain timeout 600 qemu-system-x86_64 "${secure_machine[@]}" -accel tcg -m 512M -nodefaults -display none \
        -no-reboot -serial stdio -drive "if=virtio,format=raw,readonly=on,file=fat:$disk/esp" >"$disk/screen"
}
