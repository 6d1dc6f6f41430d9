#!/usr/bin/env bash
# Runs the tests that need outside servers. It installs the servers, starts them on loopback, and stops them again.
# Arguments go to "dotnet test", as in: eng/interop.sh --filter AutoRest
set -euo pipefail
cd "$(dirname "$0")/.."

work="$PWD/artifacts/interop"
mkdir -p "$work"
servers=()
trap 'kill "${servers[@]}" 2>/dev/null || true' EXIT

source eng/need.sh

free_port() {
  node -e 'const s = require("net").createServer().listen(0, "127.0.0.1", () => { console.log(String(s.address().port)); s.close(); })'
}

await_port() {
  for _ in $(seq 600); do
    (exec 3<>"/dev/tcp/127.0.0.1/$1") 2>/dev/null && return
    sleep 0.1
  done
  echo "No server came up on port $1. See $2." >&2
  return 1
}

need node nodejs
need npm npm
NODE_MODULES="$work/node_modules"
for package in @microsoft.azure/autorest.testserver@3.3.51 @azure/core-lro@3.3.1 standardwebhooks@1.0.0 azurite@3.35.0; do
  grep -qsF "\"version\": \"${package##*@}\"" "$NODE_MODULES/${package%@*}/package.json" ||
    npm install --prefix "$work" --save-exact --ignore-scripts --no-audit --no-fund --loglevel error "$package"
done

autorest="$NODE_MODULES/@microsoft.azure/autorest.testserver"
AUTOREST_PORT=$(free_port)
(cd "$work" && exec node --require ../../eng/bind-loopback.cjs "$autorest/dist/cli/cli.js" run --port "$AUTOREST_PORT" >autorest.log 2>&1) &
servers+=($!)
await_port "$AUTOREST_PORT" "$work/autorest.log"

need redis-server redis-server
REDIS_PORT=$(free_port)
redis-server --bind 127.0.0.1 --port "$REDIS_PORT" --save "" --dir "$work" >"$work/redis.log" 2>&1 &
servers+=($!)
await_port "$REDIS_PORT" "$work/redis.log"

TABLES_PORT=$(free_port)
AZURITE_KEY=$(node -p 'crypto.randomBytes(32).toString("base64")')
(cd "$work" && AZURITE_ACCOUNTS="polling:$AZURITE_KEY" exec "$NODE_MODULES/.bin/azurite-table" --tableHost 127.0.0.1 --tablePort "$TABLES_PORT" \
  --inMemoryPersistence --disableTelemetry --skipApiVersionCheck --silent >azurite.log 2>&1) &
servers+=($!)
await_port "$TABLES_PORT" "$work/azurite.log"

# The last release's silo, whose state today's must resume, and with which it must share a cluster.
RELEASED_SILO=$(eng/released-silo.sh)

# Its test starts and kills it. It is unpacked and not installed, since Debian would start it as a service on port 80.
NGINX=$(command -v nginx || echo "$work/nginx/usr/sbin/nginx")
[ -x "$NGINX" ] || unpack nginx "$work/nginx"

FILES_PORT=$(free_port)
node eng/file-server.cjs "$FILES_PORT" >"$work/files.log" 2>&1 &
servers+=($!)
await_port "$FILES_PORT" "$work/files.log"

# It listens on loopback unless it is told otherwise.
need aria2c aria2
ARIA2_PORT=$(free_port)
ARIA2_SECRET=$(node -p 'crypto.randomUUID()')
rm -rf "$work/downloads"
aria2c --no-conf --enable-rpc --rpc-listen-port "$ARIA2_PORT" --rpc-secret "$ARIA2_SECRET" --disable-ipv6 --no-proxy 127.0.0.1 \
  --enable-dht=false --max-concurrent-downloads 100 --dir "$work/downloads" >"$work/aria2.log" 2>&1 &
servers+=($!)
await_port "$ARIA2_PORT" "$work/aria2.log"

# Playwright drives it, and downloads no browser of its own.
need chromium chromium fonts-dejavu-core
CHROMIUM=$(command -v chromium)

export TABLES_PORT AZURITE_KEY RELEASED_SILO CHROMIUM AUTOREST_PORT REDIS_PORT NGINX FILES_PORT ARIA2_PORT ARIA2_SECRET NODE_MODULES
dotnet test tests/Polling.Interop.Tests -p:Interop=true --logger "trx;LogFileName=$work/results.trx" "$@"
grep -o -e '[A-Za-z][^>]*all polled again after [0-9.]* s' -e 'nginx throttled [0-9]* of [0-9]* requests' \
  -e 'A limit of 60 gave [^<]* second' -e 'aria2 answered [0-9]* polls in [0-9]* calls' "$work/results.trx" | sort -u || true
