#!/usr/bin/env bash
# Builds today's tests/Polling.Silo against the last release's libraries, and prints the program's path.
# The build is kept until the release or that source changes.
set -euo pipefail
cd "$(dirname "$0")/.."
source eng/releases.sh

sources=(tests/Polling.Silo/*.cs* tests/Polling.Silo/Deploy/*.cs)
output="$PWD/artifacts/interop/silo-$last_release-$(cat "${sources[@]}" | git hash-object --stdin | cut -c1-12)"
if [ ! -f "$output/Polling.Silo.dll" ]; then
  rm -rf artifacts/interop/silo-*
  release=$(mktemp -d)
  trap 'rm -rf "$release"' EXIT
  check_out "$last_release" "$release"
  rm -rf "$release/tests/Polling.Silo"
  tar -c "${sources[@]}" | tar -x -C "$release"
  dotnet build "$release/tests/Polling.Silo" --output "$output" --verbosity quiet -p:RunAnalyzers=false >&2
fi
echo "$output/Polling.Silo.dll"
