#!/usr/bin/env bash
# Refreshes the C# blocks of the manual from the code that they quote. With --check, fails if any was stale or quotes no code.
set -euo pipefail
cd "$(dirname "$0")/.."

pages=(README.md docs/*.md docs/recipes/*.md)
before=$(cksum "${pages[@]}")
dotnet build eng/Snippets --no-incremental --verbosity quiet
[ "${1:-}" = --check ] || exit 0

if ! stale=$(diff <(echo "$before") <(cksum "${pages[@]}")); then
  echo "These pages were stale, and have been refreshed: $(echo "$stale" | awk '/^>/ { printf "%s ", $4 }')" >&2
  exit 1
fi

awk '/^```(cs|csharp|c#)$/ && previous !~ /^<!-- snippet: / { print FILENAME ":" FNR ": this C# block is not a snippet."; found = 1 }
     { previous = $0 } END { exit found }' "${pages[@]}" >&2
