# shellcheck shell=bash
# Scratch projects that use the crates, and share the workspace's compiled dependencies.

# new_project NAME: makes it $project, with an empty src/.
new_project() {
    # shellcheck disable=SC2154 # tools/lib.sh sets them
    local userspace=$checkout/userspace
    # shellcheck disable=SC2154
    project=$build/tests/projects/$1
    rm -rf "$project"
    mkdir -p "$project/src"
    cp "$userspace/Cargo.lock" "$project/"
    printf '%s\n' '[package]' "name = \"$1\"" 'edition = "2024"' '[workspace]' \
        '[dependencies]' "binder.path = \"$userspace/binder\"" \
        '[build-dependencies]' "binder-aidl.path = \"$userspace/binder-aidl\"" >"$project/Cargo.toml"
    sed -n '/^\[profile.release\]/,/^$/p' "$userspace/Cargo.toml" >>"$project/Cargo.toml"
}

check_project() {
    # shellcheck disable=SC2154
    "$tools/cargo" check --release --color never --message-format short --manifest-path "$project/Cargo.toml"
}
