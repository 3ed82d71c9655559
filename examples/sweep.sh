#!/bin/sh
# Blur a folder of images at several levels of noise, restore them, and collect one table.
#
#   examples/sweep.sh FOLDER [LEVEL...] > sweep.csv
#
# Each LEVEL is a share of salt and pepper. The images are left under sweep/LEVEL/.
set -eu
folder=${1:?give a folder of sharp images}
shift
[ $# -gt 0 ] || set -- 0.1 0.3 0.5

header=yes
for level; do
    work=sweep/$level
    tvrestore blur "$folder" --sigma 1 --saltpepper "$level" --out-dir "$work" --quiet
    tvrestore deblur "$work" --report "$work/report.csv" --quiet
    [ -z "$header" ] || sed -n '1s/^/saltpepper,/p' "$work/report.csv"
    sed "1d; s/^/$level,/" "$work/report.csv"
    header=
done
