#!/bin/sh
# link.sh OUTPUT PART...
output=$1
shift
awk 1 "$@" >"$output" && chmod +x "$output"
