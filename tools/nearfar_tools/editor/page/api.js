// Talking to `nearfar edit`. The token comes in the link's fragment and lasts as long as the tab.

const KEY = "nearfar.editor";
let token = "";

function takeToken() {
  const linked = new URLSearchParams(location.hash.slice(1)).get("token");
  token = /^[!-~]+$/.test(linked ?? "") ? linked : token;
  try {
    token ||= sessionStorage.getItem(KEY) ?? "";
    sessionStorage.setItem(KEY, token);
    history.replaceState(null, "", location.pathname);
  } catch {
    // Storage is forbidden, so the token stays in the address.
  }
}
takeToken();
addEventListener("hashchange", takeToken);

/** Its message is whole sentences: the cause and the fix. `status` is 0 if nothing answered. */
export class Refused extends Error {
  constructor(status, { error = `the editor answered ${status}`, fix = "Try again" }) {
    super(`${sentence(error)} ${sentence(fix)}`);
    this.status = status;
  }
}

/** With a capital, unless it starts with a file's or a key's name. */
export const sentence = (text) =>
  `${text.replace(/^[a-z](?=[a-z]*[ :,])/, (first) => first.toUpperCase())}.`.replaceAll("`", "");

/** With a `body`, a Blob or something for JSON, it is a POST. */
export async function ask(path, body) {
  const response = await fetch(`api/${path}`, {
    method: body ? "POST" : "GET",
    headers: { Authorization: `Bearer ${token}` },
    body: body instanceof Blob ? body : JSON.stringify(body),
  }).catch(() => {
    const fix = `Run nearfar edit with --http ${location.host}, and open its link in this tab`;
    throw new Refused(0, { error: "the editor has stopped", fix });
  });
  if (!response.ok) throw new Refused(response.status, await response.json().catch(() => ({})));
  return response;
}

export const askJson = async (path, body) => (await ask(path, body)).json();

/** A function that has `job` run soon, once more than it has begun so far, and never twice at once. */
export function oneAtATime(job) {
  let [isRunning, isWanted] = [false, false];
  return async () => {
    isWanted = true;
    if (isRunning) return;
    isRunning = true;
    try {
      while (isWanted) {
        isWanted = false;
        await job();
      }
    } finally {
      isRunning = false;
    }
  };
}
