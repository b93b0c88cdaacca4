// An OPC UA server that shares no code with the collector's client. Its options are one JSON argument. Each line on
// standard input is a command, answered by a line that starts with "= ". It ends when standard input closes.
const options = {
  counters: ["P1", "P2"], // each counts up by one every period
  steady: {}, // tag: value, stamped an hour ago
  period: 200, // [ms]
  history: 0, // values kept for each counter
  page: 0, // values in one answer from the history
  decoy: false, // a second namespace has the counters' identifiers, with the value -1
  decoyFirst: false, // it takes the lower index
  clockOffset: 0, // [ms]
  limit: 0, // nodes in one request
  queueLimit: Infinity, // values waiting for each item
  secure: false, // only SignAndEncrypt, with a login
  policy: "Basic256Sha256",
  ...JSON.parse(process.argv[2]),
};

const TrueDate = Date;
if (options.clockOffset) {
  globalThis.Date = class extends TrueDate {
    constructor(...given) {
      super(...(given.length ? given : [TrueDate.now() + options.clockOffset]));
    }
    static now() {
      return TrueDate.now() + options.clockOffset;
    }
    static [Symbol.hasInstance](value) {
      return value instanceof TrueDate;
    }
  };
}

const opcua = require("node-opcua");
const readline = require("node:readline");

async function main() {
  const certificates = (name) =>
    new opcua.OPCUACertificateManager({ rootFolder: `${options.folder}/${name}`, automaticallyAcceptUnknownCertificate: false });
  const limits = ["maxNodesPerRead", "maxMonitoredItemsPerCall", "maxNodesPerHistoryReadData", "maxNodesPerBrowse"];
  const server = new opcua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: options.port,
    serverCertificateManager: certificates("pki"),
    userCertificateManager: certificates("users"),
    securityModes: [options.secure ? "SignAndEncrypt" : "None"].map((mode) => opcua.MessageSecurityMode[mode]),
    securityPolicies: [opcua.SecurityPolicy[options.secure ? options.policy : "None"]],
    allowAnonymous: !options.secure,
    userManager: { isValidUser: (name, password) => name === "reader" && password === "correct horse" },
    serverCapabilities: { operationLimits: Object.fromEntries(limits.map((name) => [name, options.limit])) },
  });
  await server.initialize();

  const space = server.engine.addressSpace;
  if (options.decoyFirst) space.registerNamespace("urn:test:decoy");
  const plant = space.registerNamespace("urn:test:plant");
  const decoy = options.decoyFirst ? space.getNamespace("urn:test:decoy") : space.registerNamespace("urn:test:decoy");
  const folder = plant.addFolder(space.rootFolder.objects, { browseName: "Plant" });
  const nodes = {};

  function add(tag, namespace = plant, dataType = "Double") {
    const details = { browseName: tag, nodeId: `s=${tag}`, dataType, minimumSamplingInterval: 10 };
    return namespace.addVariable({ organizedBy: folder, ...details });
  }
  function set(node, value, status = "Good", stamp = Date.now()) {
    const dataType = typeof value === "string" ? "String" : "Double";
    node.setValueFromSource({ dataType, value }, opcua.StatusCodes[status], new Date(stamp));
  }

  for (const tag of options.counters) {
    nodes[tag] = add(tag);
    if (options.history) space.installHistoricalDataNode(nodes[tag], { maxOnlineValues: options.history });
    if (options.decoy) set(add(tag, decoy), -1);
  }
  for (const [tag, value] of Object.entries(options.steady)) {
    nodes[tag] = add(tag, plant, typeof value === "string" ? "String" : "Double");
    set(nodes[tag], value, "Good", Date.now() - 3600e3);
  }

  // One step for each firing of the timer, so that a stalled process skips no count between two samplings.
  const stamps = [];
  function count() {
    const stamp = Date.now();
    for (const tag of options.counters) set(nodes[tag], stamps.length, "Good", stamp);
    stamps.push(stamp);
  }
  count();
  setInterval(count, options.period);

  const requests = new Set();
  server.on("request", (request) => {
    requests.add(request.schema.name);
    if ("timestampsToReturn" in request) requests.add(`${opcua.TimestampsToReturn[request.timestampsToReturn]} time`);
    for (const { requestedParameters: wanted } of request.itemsToCreate ?? []) {
      wanted.queueSize = Math.min(wanted.queueSize, options.queueLimit);
      if (wanted.filter) requests.add("filter");
    }
    if (request.historyReadDetails && options.page) request.historyReadDetails.numValuesPerNode = options.page;
    if (request.nodesToRead?.some((each) => each.continuationPoint)) requests.add("next page");
  });
  const subscriptions = () => Object.values(server.engine._sessions).flatMap((each) => each.publishEngine.subscriptions);
  const commands = {
    stamps: () => stamps,
    requests: () => [...requests],
    certificate: () => server.getCertificate().toString("hex"),
    trust: ({ der }) => server.serverCertificateManager.trustCertificate(Buffer.from(der, "hex")),
    set: ({ tag, value, status, ahead = 0 }) => set((nodes[tag] ??= add(tag)), value, status, Date.now() + ahead),
    remove: ({ tag }) => {
      space.deleteNode(nodes[tag]);
      delete nodes[tag];
    },
    // The subscription and its keep-alives go on, but its present items report nothing more.
    mute: () => {
      for (const subscription of subscriptions())
        for (const id of subscription.getMonitoredItems().serverHandles)
          subscription.getMonitoredItem(id).setMonitoringMode(opcua.MonitoringMode.Disabled);
    },
  };

  await server.start();
  console.log("= null");
  for await (const line of readline.createInterface({ input: process.stdin })) {
    const command = JSON.parse(line);
    console.log(`= ${JSON.stringify((await commands[command.name](command)) ?? null)}`);
  }
}

main().then(
  () => process.exit(0),
  (error) => {
    console.error(error);
    process.exit(1);
  },
);
