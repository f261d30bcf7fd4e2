import { Socket } from 'node:net';
import type { Duplex } from 'node:stream';

/** After a plain close the system goes on trying to deliver what was written, however late. A reset drops it. */
export function discard(stream: Duplex): void {
  if (stream.constructor === Socket && (stream as Socket).readyState === 'open') (stream as Socket).resetAndDestroy();
  else stream.destroy();
}
