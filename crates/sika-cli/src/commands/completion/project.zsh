
# Targets, modifiers and names come from the project. All else is left to the function above.
_sika_with_project() {
    local found
    found=$(${~words[1]} complete --line "${words[1,CURRENT-1]} $QIPREFIX$PREFIX" 2>/dev/null)
    if [[ $? -eq 1 ]]; then
        _sika_options "$@"
        return
    fi
    local -a answers=(${(f)found})
    # A folder or a package is only the start of an answer, so no space follows it.
    compadd -S '' -- ${(M)answers:#*[/:]}
    compadd -- ${answers:#*[/:]}
    (( $#answers ))
}

compdef _sika_with_project sika
if [ "$funcstack[1]" = "_sika" ]; then
    _sika_with_project "$@"
fi
