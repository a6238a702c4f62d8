# shellcheck shell=busybox disable=SC2034 # the scenes use the codes
# The actors of `inspect`, for scenes in the shell.
# shellcheck source=tests/advice/stage.sh
. "$CHECKOUT/tests/advice/stage.sh"

# The codes of inspect-scenes/actor.rs.
echo=1 hang=2 relay=3 new_object=4 lock=5

# cast NAME...: starts an actor under each name, in place of any that had it.
cast() {
    for name; do
        dismiss "$name"
        mkfifo "$stage/$name.in"
        inspect-scenes --actor <>"$stage/$name.in" >"$stage/$name.out" 2>&1 &
        echo $! >"$stage/$name.pid"
    done
}
pid_of() { cat "$stage/$1.pid"; }
dismiss() {
    for name; do
        [ ! -e "$stage/$name.pid" ] || { kill -KILL "$(pid_of "$name")" && await has_closed "$(pid_of "$name")"; }
        rm -f "$stage/$name".*
    done
}

answers() { grep -cE '^(done|failed)' "$stage/$1.out"; }
has_answered() { [ "$(answers "$1")" -gt "$2" ]; }
send() { echo "$2" >"$stage/$1.in"; }

# order NAME ORDER: whether it is done.
order() {
    before=$(answers "$1")
    send "$@" && await has_answered "$1" "$before" && [ "$(grep -E '^(done|failed)' "$stage/$1.out" | tail -n 1)" = 'done' ]
}

# serve NAME THREADS
serve() { order "$1" "{\"Serve\":{\"service\":\"$1\",\"threads\":$2}}"; }

# call SERVICE CODE [SIZE [TIMES [ONEWAY [PAUSE_MS]]]]: the order for that.
call() { echo "{\"Call\":{\"service\":\"$1\",\"code\":$2,\"size\":${3-64},\"times\":${4-1},\"oneway\":${5-false},\"pause_ms\":${6-0}}}"; }

stuck_says() { await says 3 "$1" binderctl stuck --no-names --older-than 0s; }
failures_say() { says 0 "$2" binderctl failures --no-names --pid "$(pid_of "$1")"; }
nothing_is_stuck() { await binderctl stuck --no-names --older-than 0s; }
