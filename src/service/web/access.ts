/** Who may see and change what. */
import { createHash, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { isIP } from 'node:net';

export const TOKEN_VARIABLE = 'ANYTIME_MPC_TOKEN';

/** With these no other page can embed, frame or run what is served. */
export const ISOLATING_HEADERS = {
  'Cache-Control': 'no-store',
  'Cross-Origin-Opener-Policy': 'same-origin',
  'Cross-Origin-Resource-Policy': 'same-origin',
  'Referrer-Policy': 'same-origin',
  'X-Content-Type-Options': 'nosniff',
  'X-Frame-Options': 'DENY',
};

/** Another site can point a name of its own at this address, and would then count as the same origin. An address cannot be so pointed. */
export function isOwnHost({ headers }: IncomingMessage, names: readonly string[] = []): boolean {
  const [, bracketed, plain] = /^(?:\[([\da-f:.]+)\]|([\w.-]+))(?::\d+)?$/i.exec(headers.host ?? '') ?? [];
  const name = (bracketed ?? plain ?? '').toLowerCase();
  return isIP(name) > 0 || ['localhost', ...names].some((own) => own.toLowerCase() === name);
}

/** Whether another page in a browser made the request. A link that a person follows is theirs. */
export function isFromOtherPage({ headers, method }: IncomingMessage): boolean {
  const { origin, host, 'sec-fetch-site': site = 'none', 'sec-fetch-dest': destination } = headers;
  if (method === 'GET' && destination === 'document') return false;
  // Behind a proxy the host may have been rewritten, so the browser's own word comes first.
  if (site === 'same-origin') return false;
  return site !== 'none' || (origin !== undefined && origin.replace(/^https?:\/\//, '') !== host);
}

/** Digests are compared, so that the time taken shows neither the token's letters nor its length. */
export function hasToken({ headers }: IncomingMessage, token: string): boolean {
  const digest = (text: string, encoding: BufferEncoding): Buffer =>
    createHash('sha256').update(text, encoding).digest();
  const given = /^Bearer +(.+)$/i.exec(headers.authorization ?? '')?.[1];
  // Node hands over a header's bytes as Latin-1.
  return given !== undefined && timingSafeEqual(digest(given, 'latin1'), digest(token, 'utf8'));
}
