// Drives a job's routes with Azure's poller, and signs its webhooks with the reference library.
// Arguments: the API's URL and the webhook's secret. It prints what each case came to, as JSON.
const { createHttpPoller } = require("@azure/core-lro");
const { Webhook } = require("standardwebhooks");

const [api, secret] = process.argv.slice(2);

async function send(url, init) {
  const response = await fetch(url, init);
  const body = await response.json();
  const request = { url, method: init?.method ?? "GET" };
  return { flatResponse: body, rawResponse: { statusCode: response.status, headers: Object.fromEntries(response.headers), body, request } };
}

function pollerOf(input, { headers, restoreFrom } = {}) {
  const post = { method: "POST", headers: { "content-type": "application/json", ...headers }, body: JSON.stringify(input) };
  return createHttpPoller({ sendInitialRequest: () => send(`${api}/exports`, post), sendPollRequest: url => send(url) }, { restoreFrom });
}

async function sendWebhook(ticket, { sentAt = new Date(), sentBody } = {}) {
  const body = JSON.stringify({ id: ticket });
  const headers = {
    "webhook-id": "msg_1",
    "webhook-timestamp": String(Math.floor(sentAt.getTime() / 1000)),
    "webhook-signature": new Webhook(secret).sign("msg_1", sentAt, body),
  };
  return (await fetch(`${api}/hook`, { method: "POST", headers, body: sentBody ?? body })).status;
}

// The job polls too slowly to end by itself, so each case needs its webhook.
async function finish(poller, ticket) {
  await poller.submitted();
  await sendWebhook(ticket);
  return poller.pollUntilDone().then(result => result.file, error => error.message);
}

const cases = {
  succeeds: () => finish(pollerOf("café"), "café"),
  fails: () => finish(pollerOf("bad"), "bad"),
  async restored() {
    const first = pollerOf("restored");
    await first.submitted();
    return finish(pollerOf("never sent", { restoreFrom: await first.serialize() }), "restored");
  },
  async inline() {
    await sendWebhook("inline");
    const poller = pollerOf("inline", { headers: { prefer: "wait=20" } });
    await poller.submitted();
    return `${poller.operationState.status} ${(await poller.pollUntilDone()).file}`;
  },
  async canceled() {
    const poller = pollerOf("canceled", { headers: { "operation-id": "mine" } });
    await poller.submitted();
    await send(`${api}/exports/mine:cancel`, { method: "POST" });
    return poller.pollUntilDone().catch(error => error.message);
  },
  many: async () => (await Promise.all(Array.from({ length: 100 }, (_, i) => finish(pollerOf(`n${i}`), `n${i}`)))).filter((file, i) => file === `n${i}.csv`).length,
  stale: () => sendWebhook("x", { sentAt: new Date(Date.now() - 6 * 60 * 1000) }),
  forged: () => sendWebhook("x", { sentBody: '{"id":"y"}' }),
};

Promise.all(Object.entries(cases).map(async ([name, run]) => [name, String(await run())]))
  .then(results => console.log(JSON.stringify(Object.fromEntries(results))));
