
# Targets, modifiers and names come from the project. All else is left to the function above.
_sika_with_project() {
    local found line="${COMP_LINE:0:COMP_POINT}" program="${1/#\~\//$HOME/}"
    found=$("$program" complete --line "$line" --replacing "$2" 2>/dev/null)
    if [[ $? -eq 1 ]]; then
        _sika "$@"
        return
    fi
    COMPREPLY=()
    while IFS= read -r line; do
        [[ -n $line ]] && COMPREPLY+=("$line")
    done <<<"$found"
    # File names are no answer here, and a folder or a package is only the start of one.
    compopt +o bashdefault +o default 2>/dev/null
    if [[ ${#COMPREPLY[@]} -eq 1 && ${COMPREPLY[0]} == *[/:] ]]; then
        compopt -o nospace 2>/dev/null
    fi
}
complete -F _sika_with_project -o bashdefault -o default sika
