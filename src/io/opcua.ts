import { X509Certificate } from 'node:crypto';
import type * as Ua from 'node-opcua-client';
import { InputError } from '../input-error.js';
import { loadPeer } from '../optional-peer.js';
import { validate } from '../scenario/schema-parts.js';
import {
  type Connection,
  KeptConnection,
  type RawReading,
  type Session,
  type SessionHost,
  type Write,
} from './connection.js';
import type { RawType } from './raw-values.js';
import { passwordOf, readKeyFile } from './secrets.js';
import { type OpcUaPoint, opcUaPoint, type OpcUaSettings, opcUaSettings, POLICIES } from './settings.js';

/** Later versions need Node 22. */
const INSTALL = 'node-opcua-client@2.182';
const MODES = { none: 'None', sign: 'Sign', encrypt: 'SignAndEncrypt' };
/** The server's own state. Reading it keeps a session alive that has no other points. */
const SERVER_STATE = 'i=2259';
/** By the numbers of the built-in types, from 1. */
const RAW_TYPES: readonly RawType[] = [
  'boolean',
  'int8',
  'uint8',
  'int16',
  'uint16',
  'int32',
  'uint32',
  'int64',
  'uint64',
  'float32',
  'float64',
];
const WORD = 2 ** 32;

/** Connects to an OPC UA server. It needs the package `node-opcua-client`. */
export async function connectOpcUa(given: OpcUaSettings): Promise<Connection<OpcUaPoint>> {
  const settings = validate(opcUaSettings, given);
  const { username, security = 'none', policy = POLICIES[0] } = settings;
  const [password, own, server] = [
    passwordOf(settings),
    certificateOf(settings, 'certificate'),
    certificateOf(settings, 'serverCertificate'),
  ];
  if (settings.privateKey) readKeyFile(settings.privateKey, ['privateKey']);
  const ua = await loadPeer<typeof Ua>('node-opcua-client', 'OPC UA', INSTALL);
  // It would write to standard output. What matters of it comes as errors too.
  for (const setLogger of [ua.setWarningLogger, ua.setErrorLogger]) setLogger(() => undefined);
  const identity: Ua.UserIdentityInfo | undefined =
    username === undefined
      ? undefined
      : { type: ua.UserTokenType.UserName, userName: username, password: password ?? '' };
  const open = async (host: SessionHost<OpcUaPoint>): Promise<Session<OpcUaPoint>> => {
    const client = ua.OPCUAClient.create({
      clientName: 'anytime-mpc',
      applicationUri: own?.subjectAltName?.match(/URI:([^,]+)/)?.[1],
      certificateFile: settings.certificate,
      privateKeyFile: settings.privateKey,
      serverCertificate: server?.raw,
      securityMode: MODES[security],
      securityPolicy: security === 'none' ? 'None' : policy,
      // A server behind a router knows itself by another name.
      endpointMustExist: false,
      // The library would keep requests while it reconnects, and send them late.
      connectionStrategy: { maxRetry: 0 },
    });
    client.on('connection_lost', () => host.lose('the server closed the connection'));
    host.signal.addEventListener('abort', () => void client.disconnect().catch(() => undefined));
    await client.connect(settings.opcua);
    return new OpcUaSession(ua, await client.createSession(identity), host, () => client.disconnect());
  };
  return new KeptConnection({ pointSchema: opcUaPoint, secret: password, open }, settings);
}

function certificateOf(settings: OpcUaSettings, key: 'certificate' | 'serverCertificate'): X509Certificate | undefined {
  const bytes = settings[key] && readKeyFile(settings[key], [key]);
  try {
    return bytes ? new X509Certificate(bytes) : undefined;
  } catch {
    throw new InputError([key], 'must name a certificate in the form PEM or DER');
  }
}

class OpcUaSession implements Session<OpcUaPoint> {
  /** A server refuses a value that is not of its node's very type. */
  private readonly types = new Map<string, Ua.DataType>();

  constructor(
    private readonly ua: typeof Ua,
    private readonly session: Ua.ClientSession,
    private readonly host: SessionHost<OpcUaPoint>,
    readonly leave: () => Promise<unknown>,
  ) {}

  async poll(points: readonly OpcUaPoint[]): Promise<RawReading[]> {
    const { ua, session } = this;
    const nodes = points.length > 0 ? points.map(({ node }) => node) : [SERVER_STATE];
    const nodesToRead = nodes.map((nodeId) => ({ nodeId, attributeId: ua.AttributeIds.Value }));
    const request = new ua.ReadRequest({ nodesToRead, maxAge: 0, timestampsToReturn: ua.TimestampsToReturn.Source });
    const asked = Date.now();
    // Unlike `read`, this gives the response's header.
    const { results, responseHeader } = await this.host.inTime(
      new Promise<Ua.ReadResponse>((resolve, reject) =>
        (session as unknown as Transactions).performMessageTransaction(request, (error, response) =>
          error ? reject(error) : resolve(response),
        ),
      ),
    );
    // The server's clock may be set wrongly. Its header says by how much, and what the round trip explains is no error.
    const serverNow = responseHeader.timestamp?.getTime() ?? asked;
    const lead = serverNow - Math.min(Math.max(serverNow, asked), Date.now());
    return points.map((point, i) => this.readingOf(point, results?.[i], asked, lead));
  }

  async write({ node: nodeId }: OpcUaPoint, { encode }: Write): Promise<void> {
    const { ua, session, host, types } = this;
    const dataType = types.get(nodeId) ?? (await host.inTime(session.getBuiltInDataType(ua.resolveNodeId(nodeId))));
    types.set(nodeId, dataType);
    // A node that takes any type, or any number, gets a double.
    const isAbstract = dataType === ua.DataType.Variant || dataType === ua.DataType.Null;
    const type = isAbstract ? 'float64' : RAW_TYPES[dataType - 1];
    if (!type) throw new Error(`the node holds a ${ua.DataType[dataType]}, and not a number`);
    const raw = encode(type);
    const value =
      type === 'boolean' ? raw === 1 : type.endsWith('int64') ? [Math.floor(raw / WORD) >>> 0, raw >>> 0] : raw;
    const variant = {
      dataType: isAbstract ? ua.DataType.Double : dataType,
      arrayType: ua.VariantArrayType.Scalar,
      value,
    };
    const status = await host.inTime(
      session.write({ nodeId, attributeId: ua.AttributeIds.Value, value: { value: variant } }),
    );
    if (!status.isGoodish()) throw new Error(`the server answered ${status.name}`);
  }

  private readingOf(point: OpcUaPoint, result: Ua.DataValue | undefined, asked: number, lead: number): RawReading {
    if (!result?.statusCode.isGoodish())
      return { timestamp: asked, problem: `its quality is ${result?.statusCode.name}` };
    const { dataType, arrayType, value } = result.value;
    const [type, isScalar] = [RAW_TYPES[dataType - 1], arrayType === this.ua.VariantArrayType.Scalar];
    if (!type || !isScalar)
      return {
        timestamp: asked,
        problem: `it holds ${isScalar ? `a ${this.ua.DataType[dataType]}` : 'an array'}, and not a number`,
      };
    this.types.set(point.node, dataType);
    const [high, low] = type.endsWith('int64') ? (value as number[]) : [0, Number(value)];
    const raw = (type === 'int64' ? high | 0 : high) * WORD + low;
    const stamp = point.timestamp === 'arrival' ? undefined : result.sourceTimestamp?.getTime();
    return { raw, stamp, timestamp: stamp === undefined ? asked : stamp - lead };
  }
}

interface Transactions {
  performMessageTransaction(
    request: Ua.ReadRequest,
    done: (error: Error | null, response: Ua.ReadResponse) => void,
  ): void;
}
