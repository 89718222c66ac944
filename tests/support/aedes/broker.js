// aedes on a loopback port. Its rules are a JSON file, read again at each use:
//   path       serve WebSockets at this path, and not plain MQTT
//   deny       a pattern of the topics that the daemon may not publish on
//   mute       a pattern of the client ids that may publish nothing
//   hide       a pattern of the topic filters that nobody may subscribe to
//   banned     a pattern of the client ids that may not connect
// It prints a line for each connection, refusal and pong, and for each WebSocket's close code.
const fs = require("node:fs");
const net = require("node:net");
const { WebSocketServer, createWebSocketStream } = require("ws");

const [port, rulesFile] = process.argv.slice(2);
const rules = () => JSON.parse(fs.readFileSync(rulesFile));
const matches = (rule, text) => rule in rules() && new RegExp(rules()[rule]).test(text);

function refusal(kind, name) {
  console.log(kind, name);
  return new Error("not allowed");
}

async function serve() {
  const { Aedes } = await import("aedes");
  const broker = await Aedes.createBroker({
    authenticate: (client, _user, _password, done) => done(null, !matches("banned", client.id)),
    authorizePublish(client, { topic }, done) {
      const denied = client?.id.startsWith("cusumd") && matches("deny", topic);
      done(denied || matches("mute", client?.id) ? refusal("denied", topic) : null);
    },
    authorizeSubscribe(_client, request, done) {
      done(matches("hide", request.topic) ? refusal("hidden", request.topic) : null, request);
    },
  });
  broker.on("client", (client) => console.log("connected", client.id));
  const { path } = rules();
  if (!path) return net.createServer({ noDelay: true }, broker.handle).listen(port, "127.0.0.1");
  new WebSocketServer({ host: "127.0.0.1", port, path }).on("connection", (socket) => {
    socket.on("pong", (data) => console.log("pong", data.toString()));
    socket.on("close", (code) => console.log("closed", code));
    socket.ping("hello");
    broker.handle(createWebSocketStream(socket));
  });
}

serve();
