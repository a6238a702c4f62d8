# shellcheck shell=bash
# Waydroid's and redroid's ways to a Binder device, with Android's servicemanager in the containers.
# These are bare namespaces; tests/containers has the real runtimes.

# start_container NAME SET_UP: starts Android's servicemanager as the first process of new pid, ipc and
# mount namespaces, after SET_UP has filled the empty folder that becomes their /dev.
start_container() {
    mkdir -p "/run/$1"
    unshare --pid --ipc --mount --kill-child --mount-proc bash -ec "
        mount -t tmpfs dev /run/$1 && cd /run/$1 && mknod -m 666 null c 1 3
        $2
        mount --rbind /run/$1 /dev && echo >/run/$1.ready
        exec $AOSP/servicemanager" &>"/run/$1.log" &
    echo $! >"/run/$1.pid"
    until [[ -e /run/$1.ready ]] || ! kill -0 $! 2>/dev/null; do sleep 0.2; done
}

# inside NAME COMMAND...
inside() {
    local parent first
    parent=$(<"/run/$1.pid")
    read -r first <"/proc/$parent/task/$parent/children"
    [[ $first ]] || { cat "/run/$1.log" && return 1; }
    nsenter --target "$first" --pid --ipc --mount "${@:2}"
}

stop_containers() {
    local name
    for name; do kill -KILL "$(<"/run/$name.pid")"; done
    wait
} 2>/dev/null

# A container's files are closed some time after its first process is killed.
unload() { timeout 120 sh -c 'until modprobe -r binder_linux 2>/dev/null; do sleep 1; done' && prints '' loaded; }

services_in() { inside "$1" "$AOSP/service" list | awk -F'[\t:]' 'NR > 1 { print $2 }' | xargs; }

check_waydroid() {
    give_waydroid_images
    check "Debian's waydroid package is unmodified" prints '' dpkg --verify waydroid
    check 'no Binder driver is loaded yet' prints '' loaded
    check 'waydroid init succeeds without a word' prints '' sh -c 'waydroid init 2>&1'
    check 'it loaded our module' prints rust_binder loaded
    check 'it mounted our binderfs' says 0 '^binder$' findmnt -no FSTYPE /dev/binderfs
    check 'it chose its three devices' prints $'anbox-binder\nanbox-vndbinder\nanbox-hwbinder' \
        sed -n 's/^\w*binder = //p' /var/lib/waydroid/waydroid.cfg
    check 'doctor can open all three' says 0 '(ok +waydroid +its \w+ device, /dev/anbox-\w+, is there ?){3}' binderctl doctor

    start_container waydroid 'touch binder && mount --bind /dev/anbox-binder binder'
    check "the host reaches Android's servicemanager in a container through that device" \
        binderctl wait manager --device /dev/anbox-binder --timeout 120
    stop_containers waydroid
    umount /dev/binderfs
    find /dev -maxdepth 1 -lname '/dev/binderfs/*' -delete
    rm /var/lib/waydroid/waydroid.cfg
    check 'the module unloads after Waydroid' unload
}

check_redroid() {
    local name
    check "redroid's modprobe loads ours" follow 'modprobe binder_linux devices='
    for name in first second; do
        start_container $name 'mkdir binderfs && mount -t binder -o stats=global binder binderfs
            ln -s binderfs/{,hw,vnd}binder .'
        check "the $name container's binderfs has the three devices and the logs" \
            inside $name test -c /dev/binder -a -c /dev/hwbinder -a -c /dev/vndbinder -a -d /dev/binderfs/binder_logs/proc
        check "Android's servicemanager runs in it" inside $name binderctl wait manager --timeout 120
        # Its arguments: the first server, a descriptor to write to when ready, no polling, its name's end.
        inside $name "$AOSP/binderLibTest" --binderserver 0 1 0 ".$name" &>/dev/null &
        check 'a service registers there' inside $name binderctl wait test.binderLib.$name --timeout 120
    done
    for name in first second; do
        check "the $name container sees only its own service" prints "manager test.binderLib.$name" services_in $name
    done
    check 'the host sees neither' says 1 'no context manager' binderctl list
    stop_containers first second
    check 'the module unloads after redroid' unload
}
