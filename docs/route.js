// node route.js PROTO_FOLDER HOST:PORT ORIGIN DESTINATION BUDGET_S
const { readFileSync } = require("node:fs");
const grpc = require("@grpc/grpc-js");
const { loadSync } = require("@grpc/proto-loader");

const [protoFolder, address, origin, destination, budgetS] = process.argv.slice(2);
const { TLS_CA, TLS_CERT, TLS_KEY, SUREFOOT_TOKEN } = process.env;

const definition = loadSync("surefoot/v1/routing.proto", {
  includeDirs: [protoFolder],
  defaults: true, // Or a probability of 0 would be undefined.
  enums: String,
  longs: Number,
});
const { RoutingService } = grpc.loadPackageDefinition(definition).surefoot.v1;

const read = (path) => (path ? readFileSync(path) : null);
const credentials = TLS_CA
  ? grpc.credentials.createSsl(read(TLS_CA), read(TLS_KEY), read(TLS_CERT))
  : grpc.credentials.createInsecure();
const client = new RoutingService(address, credentials, { "grpc.enable_http_proxy": 0 });

const metadata = new grpc.Metadata();
if (TLS_CA && SUREFOOT_TOKEN) metadata.set("authorization", `Bearer ${SUREFOOT_TOKEN}`);

const trip = { origin: { node: origin }, destination: { node: destination }, budgetS: +budgetS };
client.route(trip, metadata, { deadline: Date.now() + 60_000 }, (error, reply) => {
  client.close();
  if (error) {
    console.error(`${grpc.status[error.code]}: ${error.details}`);
    process.exitCode = 1;
    return;
  }
  const { status, probability, nodes } = reply.route;
  console.log(JSON.stringify({ status, probability, nodes }));
});
