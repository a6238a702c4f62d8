# shellcheck shell=bash
# What the scripts for the Debian guest share.

# shellcheck source=tests/include/tap.sh
source "$CHECKOUT/tests/include/tap.sh"
# shellcheck source=tests/include/remedies.sh
source "$CHECKOUT/tests/include/remedies.sh"

cd "$CHECKOUT" || exit
export DEBIAN_FRONTEND=noninteractive SYSTEMD_PAGER='' MANPAGER=cat
# An emulated machine takes half a minute over each of these at every installation.
rm -f /var/lib/man-db/auto-update /etc/apt/apt.conf.d/70debconf
compgen -G '/var/lib/apt/lists/*Packages*' >/dev/null || apt-get -qq update

# Debian publishes its newest kernel.
publish_update() { echo 'deb [trusted=yes] file:/archive/update ./' >>/etc/apt/sources.list && apt-get -qq update; }

# DKMS takes the module that the host has built, and does all else itself.
skip_compiler() { build_by "install -D /out/\$kernelver.ko output/rust_binder.ko"; }
build_by() { echo "MAKE[0]=\"$1\"" | install -D /dev/stdin /etc/dkms/rust-binder.conf; }

# A script may ask for a reboot more than once, and go on. It happens at `plan_and_reboot`.
reboot() { touch /run/reboot-wanted; }
plan_and_reboot() {
    test -e /run/reboot-wanted && tar -cf /out/changes.tar -C /changes --exclude=./guest --exclude=./var/log . || echo 'Bail out! no reboot'
    plan
}

# showing_build_log COMMAND...
showing_build_log() { "$@" || { tail -n 40 /var/lib/dkms/rust-binder/*/build/make.log && false; }; }

# With images in place, `waydroid init` downloads none. They are not looked into.
give_waydroid_images() { mkdir -p /etc/waydroid-extra/images && touch /etc/waydroid-extra/images/{system,vendor}.img; }

loaded() { awk '/binder/ { print $1 }' /proc/modules; }

# binder_linux_is MODULE: whether `modprobe binder_linux` loads that one, and -r unloads it.
binder_linux_is() {
    prints '' modprobe binder_linux devices=one,two && prints "$1" loaded && test -c /dev/one -a -c /dev/two &&
        udevadm settle && modprobe -r binder_linux && prints '' loaded
}

is_signed_by_dkms() {
    local serial
    serial=$(openssl x509 -inform DER -in /var/lib/dkms/mok.pub -noout -serial)
    [[ serial=$(modinfo -F sig_key rust_binder | tr -d ':[:space:]') == "$serial" ]]
}

completes() {
    # shellcheck disable=SC2016 # for the inner shell
    bash -c 'source /usr/share/bash-completion/bash_completion && _comp_load binderctl &&
        COMP_WORDS=(binderctl "$0") COMP_CWORD=1 && _binderctl binderctl "$0" binderctl && echo "${COMPREPLY[@]}"' "$1"
}

check_installation() {
    check 'DKMS has installed the module' says 0 '^rust-binder/.*: installed' dkms status -k "$(uname -r)"
    check "it is signed with DKMS's key" is_signed_by_dkms
    check 'modprobe binder_linux loads ours' binder_linux_is rust_binder
    check 'the servicemanager is not enabled' says 1 '^disabled' systemctl is-enabled servicemanager
    check "the page's command for its unit loads the module and starts it" follow 'systemctl enable'
    check 'udev has opened the devices to all' prints $'666\n666\n666' stat -Lc %a /dev/{,hw,vnd}binder
    check 'an ordinary user reaches it' says 0 manager setpriv --reuid=65534 --regid=65534 --clear-groups binderctl list
    check 'it can be restarted' systemctl restart servicemanager
    # It would tell of the containers that have just stopped.
    dmesg --clear
    check 'doctor finds nothing to mend' says 0 '^(ok [^:]*)+$' binderctl doctor
    check 'the man pages are found' says 0 'doctor.*--policy' man binderctl servicemanager
    check 'bash completes' prints doctor completes doc
}

check_removal() {
    check 'the servicemanager has stopped' says 1 '^$' pidof servicemanager
    check 'the module unloads' rmmod rust_binder
    check 'no file is left' prints '' find /etc /usr/{bin,local,src} /usr/lib/{modules,modprobe.d,systemd,sysusers.d,udev} \
        /var/{cache,lib} -maxdepth 4 \( -name 'linux-*' -o -path /var/cache/man \) -prune \
        -o \( -name '*rust[-_]binder*' -o -name '*binderctl*' -o -name 'servicemanager*' \) -print
    check "modprobe binder_linux loads Debian's again" loads_debians
}

# Debian's module cannot be unloaded, so this comes last.
loads_debians() { modprobe binder_linux devices=theirs && prints binder_linux loaded && test -c /dev/theirs; }
