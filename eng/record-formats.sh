#!/usr/bin/env bash
# Has the last release write a copy of each stored format to tests/Released/<version>. Run it once for each release.
set -euo pipefail
cd "$(dirname "$0")/.."
source eng/releases.sh

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
check_out "$last_release" "$work"
copies="$PWD/tests/Released/$(dotnet msbuild "$work/src/Polling" -getProperty:Version)"
if [ -e "$copies" ]; then
  echo "$copies exists. The copies of a released format are never written again." >&2
  exit 1
fi

mkdir -p "$work/eng/FormatRecorder"
cp eng/FormatRecorder/*.cs* "$work/eng/FormatRecorder"
dotnet run --project "$work/eng/FormatRecorder" -- "$copies"
