# shellcheck shell=bash
# In the guest of tests/containers/root: our files as the packages install them, and a stand-in for Android.

# shellcheck source=tests/include/tap.sh
source "$CHECKOUT/tests/include/tap.sh"
# shellcheck source=tests/include/remedies.sh
source "$CHECKOUT/tests/include/remedies.sh"

android=/tmp/android

# One try may take seconds here, so this goes by the clock.
await() {
    local deadline=$((SECONDS + 180))
    until "$@" &>/dev/null; do
        ((SECONDS < deadline)) || { echo "never true: $*" && "$@"; return; }
        sleep 1
    done
}

install_ours() {
    rmmod rust_binder
    cp -r /out/lib/modules/*/{modules.*,updates} /lib/modules/*/
    bash -c 'source "$0/packaging/lib.sh" && stage_loader "" && stage_tools "" /usr' "$CHECKOUT"
    sh "$CHECKOUT/packaging/debian/rust-binder-tools.postinst" configure 2>/dev/null
    # Otherwise systemd may hear of the old devices' end after a unit has begun to wait for the new.
    await udevadm settle
}

make_android() {
    local applet
    mkdir -p $android/{system/bin,etc,data,dev,proc,sys,tmp,var,run,vendor,mnt_extra}
    cp /guest/busybox "$AOSP"/{servicemanager,service} "$CHECKOUT/build/bin/inspect-scenes" $android/system/bin/
    for applet in sh cat chmod ln mkdir mount sleep su; do ln -s busybox $android/system/bin/$applet; done
    install "$CHECKOUT/tests/containers/init" $android/
    printf '#!/system/bin/sh\ncat /dev/log.txt\n' | install /dev/stdin $android/system/bin/logcat
    echo ro.build.version.sdk=34 >$android/system/build.prop
    echo system:x:1000:1000::/:/system/bin/sh >$android/etc/passwd
    echo system:x:1000: >$android/etc/group
}

# An overlay cannot lie on the machine's root, which is one itself.
in_memory() { mkdir -p "$1" && mount -t tmpfs -o mode=711 storage "$1"; }

import_image() { tar -c -C $android . | "$@" import --change 'ENV PATH=/system/bin' - android >/dev/null 2>&1; }

start_docker() {
    in_memory /var/lib/docker
    echo '{"bridge": "none", "iptables": false}' >/etc/docker/daemon.json
    systemctl start docker && import_image docker
}

start_podman() { in_memory /var/lib/containers && import_image podman; }

# add_user: gives the machine the user `droid`, whose session runs, and who may have containers.
add_user() {
    useradd --create-home --uid 1001 droid
    in_memory /home/droid && chown droid: /home/droid
    # Whoever unpacked the root owns its files.
    chown root /usr/bin/new[ug]idmap && chmod u+s /usr/bin/new[ug]idmap
    loginctl enable-linger droid && systemctl start user@1001
}
as_user() { runuser -l droid -c "${*@Q}"; }

# run_android RUNTIME NAME [OPTION...]: it publishes `activity`, as a whole Android has, and one service of its own.
run_android() { $1 run -d --name "$2" --network none "${@:3}" android /init activity "of.$2" >/dev/null; }

is_up() { await binderctl --container "$1" check "${2-of.$1}"; }

# manager_of NAME: the host's pid of the manager that answers there.
manager_of() { binderctl --container "$1" list | awk '$1 == "manager" { print $2 + 0 }'; }

# What Android's own client finds there.
services_in() {
    nsenter -t "$(manager_of "$1")" -p -m /system/bin/service list | awk -F'[\t:]' 'NR > 1 { print $2 }' | xargs
}

follow_quietly() { eval "$(recipe "$1")" 2>&1; }
unload() { await modprobe -r binder_linux; }

install_ours
make_android
