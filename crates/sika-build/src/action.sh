# Runs one action for Ninja, in the project's root. sika writes this file.
#
#   action.sh run|update STAMP OUTPUT... -- PROGRAM ARGUMENT...
#   action.sh assemble STAMP OUTPUT -- [link|copy|copy+x|copy-x FROM TO]...
#
# `update` is `run` without removing the old outputs first.
mode=$1 stamp=$2
shift 2

# An output's path has no line break, so a list of them can be kept as lines.
set -f
IFS='
'
outputs=
while [ "$1" != -- ]; do
    outputs=$outputs$1$IFS
    shift
done
shift

BUCK_SCRATCH_PATH=$stamp.scratch
export BUCK_SCRATCH_PATH
[ "$mode" = update ] && old= || old=$outputs
rm -rf "$stamp" "$stamp.started" "$BUCK_SCRATCH_PATH" $old && mkdir "$BUCK_SCRATCH_PATH" || exit

# The stamp carries the time of the start, so a source that is edited meanwhile counts as newer.
: >"$stamp.started"

# Ninja gives each action a process group, which killing sika's group would not reach. Descriptor 8 ends with sika.
# The group's leader is this script, or else the shell that Ninja started it with.
watcher=
if { true <&8; } 2>/dev/null; then
    { read -r _ <&8; kill -s KILL -- -$$ || kill -s KILL -- -$PPID; } >/dev/null 2>&1 &
    watcher=$!
    trap 'kill $watcher' EXIT
fi

if [ "$mode" = assemble ]; then
    while [ $# -gt 0 ]; do
        [ -d "${3%/*}" ] || mkdir -p "${3%/*}" || exit
        case $1 in
        link) ln -s -- "$2" "$3" ;;
        copy) cp -RL -- "$2" "$3" ;;
        *) cp -RL -- "$2" "$3" && find "$3" -type f -exec chmod "a${1#copy}" {} + ;;
        esac || exit
        shift 3
    done
else
    # A daemon that the program starts must not keep descriptor 9, which holds the build's lock.
    (exec "$@" 8<&- 9>&-) || exit
fi

for output in $outputs; do
    if [ ! -e "$output" ] && [ ! -L "$output" ]; then
        printf 'error: the command succeeded, but did not make its output %s\n' "$output" >&2
        exit 1
    fi
done
[ -z "$watcher" ] || kill $watcher
exec mv -f "$stamp.started" "$stamp"
