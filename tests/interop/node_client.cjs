// Uses a soft PLC through node-opcua, and prints what it saw as JSON.
// Arguments: a folder for certificates, an open server's URL, a secured server's URL.
const ua = require("node-opcua-client");
const { OPCUACertificateManager } = require("node-opcua-certificate-manager");

const [rootFolder, openUrl, securedUrl] = process.argv.slice(2);
const value = (tag) => ({ nodeId: `ns=2;s=${tag}`, attributeId: ua.AttributeIds.Value });
const float = (number) => ({ value: { dataType: ua.DataType.Float, value: number } });

async function inSession(url, security, user, use) {
  const client = ua.OPCUAClient.create({
    clientCertificateManager: new OPCUACertificateManager({
      rootFolder,
      automaticallyAcceptUnknownCertificate: true,
    }),
    connectionStrategy: { maxRetry: 0 },
    defaultTransactionTimeout: 60000,
    transportTimeout: 60000,
    ...security,
  });
  await client.connect(url);
  try {
    return await use(await client.createSession(user));
  } finally {
    await client.disconnect();
  }
}

async function inject(session, name, size) {
  const result = await session.call({
    objectId: "ns=2;s=hil/Instructor",
    methodId: "ns=2;s=hil/inject",
    inputArguments: [
      { dataType: ua.DataType.String, value: name },
      { dataType: ua.DataType.Double, value: size },
    ],
  });
  return result.statusCode.name;
}

async function threeScans(session) {
  const subscription = await session.createSubscription2({
    requestedPublishingInterval: 20,
    publishingEnabled: true,
  });
  const item = await subscription.monitor(value("scan"), {}, ua.TimestampsToReturn.Both);
  const scans = [];
  await new Promise((done) => item.on("changed", (d) => scans.push(d.value.value) >= 3 && done()));
  await subscription.terminate();
  return scans;
}

async function explore(session) {
  const plant = await session.browse("ns=2;s=hil/Plant");
  const level = await session.read(value("h1"));
  const analog = await ua.readUAAnalogItem(session, "ns=2;s=h1");
  const write = async (tag, number) =>
    (await session.write({ ...value(tag), value: float(number) })).name;
  return {
    tags: plant.references.map((reference) => reference.browseName.name),
    level: level.value.value,
    age: (Date.now() - level.sourceTimestamp) / 1000,
    unit: analog.engineeringUnits.displayName.text,
    range: [analog.engineeringUnitsRange.low, analog.engineeringUnitsRange.high],
    writes: [await write("h2_sp", 23.5), await write("h2_sp", 99), await write("h1", 1)],
    setPoint: (await session.read(value("h2_sp"))).value.value,
    inject: await inject(session, "leak2", 0.03125),
    leak: (await session.read(value("fault.leak2"))).value.value,
    scans: await threeScans(session),
  };
}

async function main() {
  const encrypted = {
    securityMode: ua.MessageSecurityMode.SignAndEncrypt,
    securityPolicy: ua.SecurityPolicy.Basic256Sha256,
  };
  const as = (userName, password) =>
    inSession(securedUrl, encrypted, { type: ua.UserTokenType.UserName, userName, password }, (s) =>
      inject(s, "leak1", 0.25),
    ).catch((error) => error.message);
  const seen = {
    open: await inSession(openUrl, {}, undefined, explore),
    tutor: await as("tutor", "chalk"),
    trainee: await as("trainee", "spanner"),
    wrongPassword: await as("tutor", "spanner"),
  };
  console.log(JSON.stringify(seen));
}

main().then(
  () => process.exit(0),
  (error) => {
    console.error(error);
    process.exit(1);
  },
);
