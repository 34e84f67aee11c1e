// A planner in JavaScript: try each action by random rollouts, and play the cheapest on average.
// Run it with:  mdp-runner run sweep_file=examples/rollouts.yaml
const lines = require("node:readline").createInterface({ input: process.stdin });
const incoming = lines[Symbol.asyncIterator]();
const batch = Number(process.argv[2]); // rollouts in one request

// Send one message, and return the runner's next.
async function exchange(message) {
  if (message) console.log(JSON.stringify(message));
  const { value, done } = await incoming.next();
  return done ? process.exit() : JSON.parse(value);
}

async function decide({ id, window, iterations, samples, steps_left }, horizon) {
  const deadline = performance.now() + 1000 * (window ?? Infinity);
  const depth = Math.min(horizon, steps_left ?? horizon);
  const { actions } = await exchange({ type: "actions", id });
  const costs = actions.map(() => []);
  let [done, left] = [0, samples ?? Infinity];
  for (; left >= depth && done !== iterations && performance.now() < deadline; done++) {
    const index = done % actions.length;
    const count = Math.min(batch, Math.floor(left / depth)); // so as not to exceed the samples
    const request = { type: "rollouts", id, action: actions[index], count, depth };
    const answer = await exchange(request);
    costs[index].push(...answer.costs);
    left = answer.samples_left ?? Infinity;
  }
  const means = costs.map((own) => (own.length ? own.reduce((a, b) => a + b) / own.length : Infinity));
  return { type: "act", action: actions[means.indexOf(Math.min(...means))], iterations: done };
}

async function main() {
  const { horizon } = await exchange();
  for (let reply = { type: "ready" }; ; ) {
    const message = await exchange(reply);
    reply = message.type === "decide" ? await decide(message, horizon) : { type: "ready" };
  }
}

main();
