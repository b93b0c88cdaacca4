// An OPC UA server that shares no code with the collector's client. Its options are one JSON argument. Each line on
// standard input is a command, answered by a line that starts with "= ". It ends when standard input closes.
const options = {
  counters: ["P1", "P2"], // each counts up by one every period
  steady: {}, // tag: value or array, stamped an hour ago
  period: 200, // [ms]
  history: 0, // values kept for each counter
  page: 0, // values in one answer from the history
  decoy: false, // a second namespace has the counters' identifiers, with the value -1
  decoyFirst: false, // it takes the lower index
  clockOffset: 0, // [ms]
  stepping: false, // the command `clock` may change it
  limit: 0, // nodes in one request
  itemLimit: 0, // items in one subscription
  subscriptionLimit: 0,
  off: [], // tags of a field device that is switched off: any fresh read of one takes a second
  queueLimit: Infinity, // values waiting for each item
  secure: false, // only SignAndEncrypt, with a login
  policy: "Basic256Sha256",
  ...JSON.parse(process.argv[2]),
};

const TrueDate = Date;
if (options.clockOffset || options.stepping) {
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
    serverCapabilities: {
      operationLimits: Object.fromEntries(limits.map((name) => [name, options.limit])),
      maxMonitoredItemsPerSubscription: options.itemLimit,
      maxSubscriptionsPerSession: options.subscriptionLimit,
    },
  });
  await server.initialize();

  const space = server.engine.addressSpace;
  if (options.decoyFirst) space.registerNamespace("urn:test:decoy");
  const plant = space.registerNamespace("urn:test:plant");
  const decoy = options.decoyFirst ? space.getNamespace("urn:test:decoy") : space.registerNamespace("urn:test:decoy");
  const folder = plant.addFolder(space.rootFolder.objects, { browseName: "Plant" });
  const nodes = {};

  function add(tag, namespace = plant, dataType = "Double", valueRank = -1) {
    const details = { browseName: tag, nodeId: `s=${tag}`, dataType, valueRank, minimumSamplingInterval: 10 };
    return namespace.addVariable({ organizedBy: folder, ...details });
  }
  function set(node, value, status = "Good", stamp = Date.now()) {
    const dataType = typeof value === "string" ? "String" : "Double";
    const arrayType = opcua.VariantArrayType[Array.isArray(value) ? "Array" : "Scalar"];
    const [name, bits] = status.split("#");
    const code = bits ? opcua.StatusCode.makeStatusCode(opcua.StatusCodes[name], bits) : opcua.StatusCodes[name];
    node.setValueFromSource({ dataType, arrayType, value }, code, new Date(stamp));
  }

  for (const tag of options.counters) {
    nodes[tag] = add(tag);
    if (options.history) space.installHistoricalDataNode(nodes[tag], { maxOnlineValues: options.history });
    if (options.decoy) set(add(tag, decoy), -1);
  }
  for (const [tag, value] of Object.entries(options.steady)) {
    nodes[tag] = add(tag, plant, typeof value === "string" ? "String" : "Double", Array.isArray(value) ? 1 : -1);
    set(nodes[tag], value, "Good", Date.now() - 3600e3);
  }
  for (const tag of options.off) set((nodes[tag] = add(tag)), 0, "BadNoCommunication");

  const read = server._on_ReadRequest.bind(server);
  server._on_ReadRequest = (message, channel) => {
    const slow = message.request.nodesToRead.filter((each) => options.off.includes(each.nodeId.value));
    if (!slow.length || message.request.maxAge >= 2 ** 31 - 1) read(message, channel);
    else setTimeout(() => read(message, channel), 1000 * slow.length);
  };

  // The next answers from the history, by status; after them it is sound.
  let historyAnswers = [];
  const heldPoints = new Set();
  const historyRead = server.engine.historyRead.bind(server.engine);
  server.engine.historyRead = async (context, request) => {
    const status = request.releaseContinuationPoints ? "Good" : (historyAnswers.shift() ?? "Good");
    if (status !== "Good") {
      const statusCode = opcua.StatusCodes[status];
      return request.nodesToRead.map((each) => new opcua.HistoryReadResult({ statusCode, continuationPoint: each.continuationPoint }));
    }
    const results = await historyRead(context, request);
    for (const each of request.nodesToRead) heldPoints.delete(each.continuationPoint?.toString("hex"));
    if (!request.releaseContinuationPoints)
      for (const each of results) if (each.continuationPoint?.length) heldPoints.add(each.continuationPoint.toString("hex"));
    return results;
  };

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
    clock: ({ offset }) => (options.clockOffset = offset),
    history: ({ answers }) => (historyAnswers = answers),
    heldPoints: () => heldPoints.size,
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
