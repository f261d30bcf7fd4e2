import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { hostname } from 'node:os';
import type { MessagePort } from 'node:worker_threads';
import { RateLimit } from '../rate-limit.js';
import type { WebNews, WebOrder } from '../status.js';
import { hasToken, isFromOtherPage, ISOLATING_HEADERS, isOwnHost, TOKEN_VARIABLE } from './access.js';
import { Board } from './board.js';
import { Metrics } from './metrics.js';

const MOST_BODY_BYTES = 2 ** 16;
const MOST_CONNECTIONS = 512;
/** A request must be whole within this time, and an idle connection is closed after it. */
const PATIENCE_MS = 5000;
const READS_PER_SECOND = 500;
const CHANGES_PER_SECOND = 20;
const MOST_ADDRESSES = 1000;
const JSON_TYPE = 'application/json';
const POLICY =
  "default-src 'none'; script-src 'self'; style-src 'unsafe-inline'; img-src data:; connect-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'";

export interface WebOptions {
  readonly host: string;
  readonly port: number;
  /** Further names by which this machine is reached. */
  readonly names: readonly string[];
}

type Answer = readonly [status: number, body: string, type?: string, headers?: Record<string, string>];
const refusal = (status: number, error: string, headers?: Record<string, string>): Answer => [
  status,
  JSON.stringify({ error }),
  JSON_TYPE,
  headers,
];
const TOO_MANY = refusal(429, 'there are too many requests', { 'Retry-After': '1' });

/** The routes of a service. It runs in a thread of its own, so that no flood of requests can delay a command. */
export class WebServer {
  private readonly token = process.env[TOKEN_VARIABLE]?.trim() || undefined;
  private readonly board = new Board(this.token !== undefined);
  private readonly metrics = new Metrics(this.board);
  private readonly reads = new Map<string, RateLimit>();
  private readonly changes = new RateLimit(CHANGES_PER_SECOND);
  private readonly askers = new Map<number, (reply: object | undefined) => void>();
  private asked = 0;
  private readonly names: string[];

  /** `files` has the type and the text of each part of the page, by its path. */
  constructor(
    private readonly port: MessagePort,
    private readonly options: WebOptions,
    private readonly files: ReadonlyMap<string, readonly [type: string, text: string]>,
  ) {
    this.names = [options.host, hostname(), `${hostname()}.local`, ...options.names];
  }

  start(): void {
    const { host, port } = this.options;
    this.port.on('message', (order: WebOrder) => this.take(order));
    const timeouts = {
      headersTimeout: PATIENCE_MS,
      requestTimeout: PATIENCE_MS,
      keepAliveTimeout: PATIENCE_MS,
      connectionsCheckingInterval: 1000,
    };
    const server = createServer(timeouts, (request, response) => void this.respond(request, response));
    server.maxConnections = MOST_CONNECTIONS;
    server.setTimeout(2 * PATIENCE_MS);
    server.on(
      'error',
      ({ message }) =>
        server.listening ||
        this.post({ type: 'refused', message: `--http: ${host}:${port} cannot be used: ${message}` }),
    );
    server.listen(port, host, () => {
      const shown = host.includes(':') ? `[${host}]` : host;
      this.post({ type: 'listening', url: `http://${shown}:${(server.address() as AddressInfo).port}/` });
    });
  }

  private post(news: WebNews): void {
    this.port.postMessage(news);
  }

  private take(order: WebOrder): void {
    if (order.type === 'sample') this.metrics.add(order.command);
    if (order.type !== 'reply') return this.board.take(order);
    this.askers.get(order.id)?.(order.reply);
    this.askers.delete(order.id);
  }

  private async respond(request: IncomingMessage, response: ServerResponse): Promise<void> {
    const [status, body, type = JSON_TYPE, headers] = await this.answer(request).catch(() =>
      refusal(400, 'the request could not be read'),
    );
    const contentType = type.includes('charset') ? type : `${type}; charset=utf-8`;
    response.writeHead(status, {
      ...ISOLATING_HEADERS,
      'Content-Security-Policy': POLICY,
      'Content-Type': contentType,
      ...headers,
    });
    response.end(body);
  }

  private async answer(request: IncomingMessage): Promise<Answer> {
    const { board, metrics, token } = this;
    const [path, query] = (request.url ?? '').split('?');
    if (!isOwnHost(request, this.names))
      return refusal(403, 'this service does not go by that name; add it with --allow-host');
    if (isFromOtherPage(request)) return refusal(403, 'another page may not use this service');
    // A flood must lock out neither the operator nor whatever watches the service.
    const isOperator = token !== undefined && hasToken(request, token);
    if (!isOperator && path !== '/health' && !this.limitOf(request).allows()) return TOO_MANY;
    if (path === '/api/changes') return this.change(request, isOperator);
    if (request.method !== 'GET' && request.method !== 'HEAD')
      return refusal(405, 'this needs GET', { Allow: 'GET, HEAD' });
    if (path === '/health') {
      const faults = board.faults();
      return [faults.length > 0 ? 503 : 200, JSON.stringify({ ok: faults.length === 0, faults })];
    }
    if (path === '/metrics') return [200, await metrics.registry.metrics(), metrics.registry.contentType];
    if (path === '/api/state')
      return board.command ? [200, JSON.stringify(board.state())] : refusal(503, 'there has been no command yet');
    if (path === '/api/page') {
      const given = new URLSearchParams(query);
      return [200, board.update(given.get('epoch'), Number(given.get('has')))];
    }
    const [type, text] = this.files.get(path) ?? [];
    return text === undefined ? refusal(404, 'there is no such route') : [200, text, type];
  }

  private async change(request: IncomingMessage, isOperator: boolean): Promise<Answer> {
    if (request.method !== 'POST') return refusal(405, 'this needs POST', { Allow: 'POST' });
    if (this.token === undefined)
      return refusal(403, `nothing can be changed, since the service was started without ${TOKEN_VARIABLE}`);
    if (!isOperator) return refusal(401, 'the token is missing or wrong', { 'WWW-Authenticate': 'Bearer' });
    if (!this.changes.allows()) return TOO_MANY;
    const line = await bodyOf(request);
    if (line === undefined) return refusal(413, `a change may have at most ${MOST_BODY_BYTES} bytes`);
    const reply = await new Promise<object | undefined>((resolve) => {
      this.askers.set(++this.asked, resolve);
      this.post({ type: 'change', id: this.asked, line, from: request.socket.remoteAddress ?? 'an unknown address' });
    });
    return [reply && 'error' in reply ? 400 : 200, JSON.stringify(reply ?? { ok: true })];
  }

  private limitOf({ socket: { remoteAddress = '' } }: IncomingMessage): RateLimit {
    if (this.reads.size >= MOST_ADDRESSES) this.reads.clear();
    const limit = this.reads.get(remoteAddress) ?? new RateLimit(READS_PER_SECOND);
    this.reads.set(remoteAddress, limit);
    return limit;
  }
}

/** Undefined if it is too long. The rest is then read and dropped, so that the client gets to hear the refusal. */
function bodyOf(request: IncomingMessage): Promise<string | undefined> {
  const chunks: Buffer[] = [];
  let bytes = 0;
  return new Promise((resolve, reject) => {
    request.on('data', (chunk: Buffer) =>
      (bytes += chunk.length) > MOST_BODY_BYTES ? resolve(undefined) : chunks.push(chunk),
    );
    request.on('error', reject).on('end', () => resolve(Buffer.concat(chunks).toString()));
  });
}
