# shellcheck shell=bash disable=SC2034,SC2154 # tests/run sets verbose, and reads the rest
# Counts the suites' results, for tests/run.

passed=0 failures=()

# tally SUITE LOG: adds LOG.tap and LOG.status to passed and failures, sets summary, and shows what failed.
tally() {
    local line said=() results=0 planned=0 passed_before=$passed failed_before=${#failures[@]} status failed
    while IFS= read -r line || [[ -n $line ]]; do
        line=${line%$'\r'}
        ((!verbose)) || printf '%s\n' "$line"
        if [[ $line =~ ^1\.\.([0-9]+) ]]; then
            planned=$((planned + BASH_REMATCH[1]))
        elif [[ $line =~ ^(not )?ok($|[[:space:]]) ]]; then
            results=$((results + 1))
            if [[ $line == not* || ${line,,} =~ \#[[:space:]]*(skip|todo) ]]; then
                failures+=("$1: $line")
                ((verbose)) || printf '    %s\n' "${said[@]}" "$line"
            else
                passed=$((passed + 1))
            fi
            said=()
        else
            [[ $line != 'Bail out!'* ]] || failures+=("$1: $line")
            said+=("$line")
            ((${#said[@]} <= 60)) || said=("${said[@]:1}")
        fi
    done <"$2.tap"

    if ((!planned)); then
        failures+=("$1: printed no plan")
    elif ((results != planned)); then
        failures+=("$1: planned $planned tests and ran $results")
    fi
    # A suite with a failed test exits with 1 for that reason; any other status is news.
    status=$(cat "$2.status" 2>/dev/null) || true
    if [[ $status != 0 && ($status != 1 || ${#failures[@]} == "$failed_before") ]]; then
        failures+=("$1: exited with status ${status:-unknown}")
    fi
    failed=$((${#failures[@]} - failed_before))
    if ((failed)); then
        ((verbose || !${#said[@]})) || printf '    %s\n' "${said[@]}"
        tail -n 200 "$2.errors" | sed 's/^/    /'
    fi
    summary="$((passed - passed_before)) ok, $failed not ok"
}
