// Workers, the thread pool, WebAssembly traps, a server on loopback and a child, over buffers that live in malloc.
const crypto = require("crypto");
const http = require("http");
const zlib = require("zlib");
const { execFileSync } = require("child_process");
const { once } = require("events");
const { promisify } = require("util");
const { Worker, isMainThread, parentPort, workerData } = require("worker_threads");

async function work(seed) {
  const kept = new Map();
  for (let i = 0; i < 150; i++) {
    const records = Array.from({ length: 200 }, (_, k) => ({ id: seed * i + k, text: "x".repeat(k) }));
    const packed = await promisify(zlib.gzip)(JSON.stringify(records));
    kept.set((i * 7) % 40, await promisify(zlib.gunzip)(packed));
  }
  return crypto.createHash("sha256").update(Buffer.concat([...kept.values()])).digest("hex");
}

// One function, which loads from beyond its memory. V8 catches that as SIGSEGV.
function trap() {
  const module = "0061736d010000000105016000017f030201000503010001070501016600000a0901070041702802000b";
  try {
    return new WebAssembly.Instance(new WebAssembly.Module(Buffer.from(module, "hex"))).exports.f();
  } catch (error) {
    return error.message;
  }
}

async function serve() {
  const server = http.createServer((request, response) => response.end(request.url.repeat(5000) + trap()));
  await once(server.listen(0, "127.0.0.1"), "listening");
  const hash = crypto.createHash("sha256");
  for (let i = 0; i < 50; i++) {
    const [response] = await once(http.get(`http://127.0.0.1:${server.address().port}/${i}`), "response");
    for await (const chunk of response) hash.update(chunk);
  }
  server.close();
  return hash.digest("hex");
}

async function main() {
  const workers = [1, 2].map((seed) => once(new Worker(__filename, { workerData: seed }), "message"));
  console.log(await Promise.all([work(3), serve(), ...workers]));
  console.log(trap(), execFileSync("echo", ["child"]).toString());
}

if (isMainThread) main();
else work(workerData).then((digest) => parentPort.postMessage(digest));
