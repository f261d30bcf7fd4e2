import type { Listener, SolverNews } from '../solver-protocol.js';
import type { Order, WorkerHandle } from './port.js';
import script from './web-entry.bundle.js';

const BLOCKED = "its script was not loaded; a content security policy must allow it, with worker-src 'self' blob:";

let scriptUrl: string | undefined;

/** The script travels as text, so it is there whatever a bundler has done with the files. */
const fromText = (): Worker =>
  new Worker((scriptUrl ??= URL.createObjectURL(new Blob([script], { type: 'text/javascript' }))));

/** For a page whose policy allows only its own files. Vite's build and webpack recognise exactly this form. */
const fromFile = (): Worker => new Worker(new URL('./web-entry.js', import.meta.url), { type: 'module' });

export function spawn(listener: Listener): WorkerHandle {
  if (typeof Worker !== 'function') throw new Error('there are no workers here');
  const ways = [fromText, fromFile];
  /** Kept until the first answer, to be sent again if the next way is needed. */
  let unanswered: Order[] | undefined = [];
  const start = (): Worker | undefined => {
    for (let way; (way = ways.shift());) {
      try {
        return connect(way());
      } catch {
        // Some browsers refuse at once, and others with an error event.
      }
    }
    return undefined;
  };
  const connect = (started: Worker): Worker => {
    started.onmessage = ({ data }: MessageEvent<SolverNews>): void => {
      unanswered = undefined;
      listener(data);
    };
    started.onerror = (event): void => {
      event.preventDefault();
      started.terminate();
      // Only an error that the script itself threw has a message.
      worker = unanswered && !event.message ? start() : undefined;
      if (!worker) listener({ type: 'died', message: event.message || BLOCKED });
    };
    for (const order of unanswered ?? []) started.postMessage(order);
    return started;
  };
  let worker = start();
  if (!worker) throw new Error(BLOCKED);
  return {
    post: (order) => {
      unanswered?.push(order);
      worker?.postMessage(order);
    },
    terminate: () => worker?.terminate(),
  };
}
