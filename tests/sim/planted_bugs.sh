#!/usr/bin/env bash
# Shows that the simulator can fail: plants each bug of planted_bugs/ in a copy of the sources, and
# expects the usual seeds to find a violation. Arguments name the bugs to try; the default is all.
set -euo pipefail

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd)
bugs=$root/tests/sim/planted_bugs
copy=$root/build/planted

rm -rf "$copy"
mkdir -p "$copy"
cp -r "$root"/{CMakeLists.txt,CMakePresets.json,clients,core,docs,examples,protocol,server,tests,tools} "$copy"
cd "$copy"
# File by file, a patch costs one small compilation.
cmake --preset release -DCMAKE_UNITY_BUILD=OFF -DCMAKE_CXX_FLAGS_RELEASE=-O1 -DKINDRED_WERROR=OFF >/dev/null

if (($# == 0)); then
  mapfile -t names < <(basename --suffix=.patch "$bugs"/*.patch)
else
  names=("$@")
fi

missed=0
for name in "${names[@]}"; do
  patch --quiet --strip=1 --no-backup-if-mismatch <"$bugs/$name.patch"
  cmake --build build --target kindred_sim_test >build/log || {
    cat build/log
    exit 1
  }
  build/tests/kindred_sim_test --gtest_filter='Histories.Keep*' --gtest_fail_fast >build/log || true
  if found=$(grep '^violation with seed' build/log); then
    echo "caught $name: $found"
  else
    echo "MISSED $name"
    missed=1
  fi
  patch --quiet --strip=1 --no-backup-if-mismatch --reverse <"$bugs/$name.patch"
done
exit "$missed"
