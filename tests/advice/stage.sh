# shellcheck shell=busybox
# Containers with Android's servicemanager, and quick mocks of the programs that control containers.
# tests/containers has the real ones.
# shellcheck source=tests/include/tap.sh
. "$CHECKOUT/tests/include/tap.sh"
# shellcheck source=tests/include/remedies.sh
. "$CHECKOUT/tests/include/remedies.sh"

stage=/run/stage cgroups=/sys/fs/cgroup snapshot=/sys/kernel/debug/binder/snapshot
config=/var/lib/waydroid/waydroid.cfg nodes=/var/lib/waydroid/lxc/waydroid/config_nodes

clear_dev() {
    awk '$2 ~ "^/dev/.*binder" { print $2 }' /proc/mounts | sort -r | xargs -r -n1 umount -l
    find /dev -maxdepth 1 -type l -name '*binder*' -exec rm {} +
}

# Other suites share the guest.
clear_stage() {
    [ ! -e $stage/cgroups ] || while read -r cgroup; do echo 1 >"$cgroup/cgroup.kill"; done <$stage/cgroups
    clear_dev
    rm -rf $stage /var/lib/waydroid /var/lib/docker /var/lib/containers /var/log/containers /etc/systemd /etc/modprobe.d /etc/modules-load.d
}
trap clear_stage EXIT
clear_stage
mkdir -p $stage /etc/modprobe.d /etc/modules-load.d
chmod 666 /dev/*binder

# reload [PARAMETER...]: with the options of /etc/modprobe.d, and the modes that udev would give.
# shellcheck disable=SC2120 # the scenes pass them
reload() {
    clear_dev
    cp "$DRIVER" "$stage/$MODULE.ko"
    await rmmod "$MODULE" && /usr/sbin/modprobe "$stage/$MODULE.ko" "$@" && find /dev -maxdepth 1 -type c -name '*binder' -exec chmod 666 {} +
}

# spawn CGROUP COMMAND...: starts it in the background.
spawn() {
    mkdir -p "$1" && echo "$1" >>$stage/cgroups
    # shellcheck disable=SC2016 # for the inner shell
    sh -c 'echo $$ >"$0/cgroup.procs" && exec "$@"' "$@" >/dev/null 2>&1 &
}

# create NAME CGROUP SET_UP: describes a container. SET_UP fills the empty folder that becomes its /dev.
create() {
    echo "$2" >"$stage/$1.cgroup"
    cat >"$stage/$1.init" <<END
mkdir -p $stage/dev && mount -t tmpfs dev $stage/dev && cd $stage/dev && mknod -m 666 null c 1 3
give() { touch \$2 && mount -o bind \$1 \$2; }
$3
mount -o rbind $stage/dev /dev
/usr/bin/setpriv --reuid=1000 $AOSP/servicemanager &
touch $stage/$1.ready
exec sleep 100000
END
}

# shellcheck disable=SC2034 # for the scenes
own_binderfs='mkdir binderfs && mount -t binder -o stats=global binder binderfs && chmod 666 binderfs/*binder
    ln -s /dev/binderfs/binder /dev/binderfs/hwbinder /dev/binderfs/vndbinder .'

cgroup_of() { echo "$cgroups/$(cat "$stage/$1.cgroup")"; }

start() {
    rm -f "$stage/$1.ready"
    spawn "$(cgroup_of "$1")" unshare -pimf --mount-proc sh -e "$stage/$1.init"
    await test -e "$stage/$1.ready"
}

stop() {
    local pids
    pids=$(find "$(cgroup_of "$1")" -name cgroup.procs -exec cat {} + | paste -sd '|')
    echo 1 >"$(cgroup_of "$1")/cgroup.kill"
    await grep -q 'populated 0' "$(cgroup_of "$1")/cgroup.events" && await has_closed "$pids"
}

has_closed() { ! grep -qE "\"type\":\"open\".*\"pid\":($1)," $snapshot; }

# pid_in NAME PROGRAM: its pid on the host.
pid_in() {
    local pid
    for pid in $(pidof "$2"); do
        if grep -q "$(cat "$stage/$1.cgroup")" "/proc/$pid/cgroup"; then echo "$pid"; fi
    done
}

inner_pid() { awk '/^NSpid/ { print $NF }' "/proc/$1/status"; }

# inside NAME COMMAND...
inside() {
    local first
    first=$(pid_in "$1" sleep)
    shift
    nsenter -t "$first" -p -i -m "$@"
}

is_up() { await binderctl --container "$1" check manager; }
freeze() { echo 1 >"$1/cgroup.freeze" && await grep -q 'frozen 1' "$1/cgroup.events"; }
thaw() { echo 0 >"$(cgroup_of "$1")/cgroup.freeze"; }

# set_up_waydroid PREFIX: the two files as `waydroid init` leaves them.
set_up_waydroid() {
    mkdir -p "${nodes%/*}"
    printf '[waydroid]\nbinder = %s\nvndbinder = %s\nhwbinder = %s\n' "$1binder" "$1vndbinder" "$1hwbinder" >$config
    waydroid upgrade --offline
    create waydroid lxc.payload.waydroid "eval \"\$(awk '{ print \"give\", \$3, substr(\$4, 5) }' $nodes)\""
}

# The mocks take only the command lines that the real programs take.
waydroid() {
    case $* in
    'session start') start waydroid ;;
    'container restart') stop waydroid && start waydroid ;;
    'container unfreeze') thaw waydroid ;;
    'init --force') set_up_waydroid "$([ -e /dev/binder ] || echo anbox-)" ;;
    'upgrade --offline') sed -n 's|^\(.*binder\) = \(.*\)|lxc.mount.entry = /dev/\2 dev/\1 none bind,create=file,optional 0 0|p' $config >$nodes ;;
    *) false ;;
    esac
}
docker() { case $1 in restart) stop "$2" && start "$2" ;; unpause) thaw "$2" ;; *) false ;; esac }
podman() { docker "$@"; }
alias lxc-unfreeze='lxc unfreeze' lxc-stop='lxc stop' lxc-start='lxc start'
lxc() { case "$1 $2" in 'unfreeze -n') thaw "$3" ;; 'stop -k') stop "$4" ;; 'start -n') start "$3" ;; *) false ;; esac }
systemctl() {
    case $* in
    'start servicemanager') spawn $cgroups/system.slice/servicemanager.service servicemanager ;;
    'disable --now servicemanager')
        rm -f /etc/systemd/system/multi-user.target.wants/servicemanager.service
        [ ! -d $cgroups/system.slice/servicemanager.service ] || echo 1 >$cgroups/system.slice/servicemanager.service/cgroup.kill
        ;;
    *) false ;;
    esac
}
# shellcheck disable=SC2119 # a boot takes no parameters
reboot() { grep -qx "$MODULE" /etc/modules-load.d/* && reload; }
