
# Targets, modifiers and names come from the project.
function __fish_sika_asks_project
    set -l program (commandline -opc)[1]
    set -g __fish_sika_answers ($program complete --line (commandline -cp | string collect) 2>/dev/null)
    test $status -ne 1
end
complete -c sika -n __fish_sika_asks_project -f -a '$__fish_sika_answers'
