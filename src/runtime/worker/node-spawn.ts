import { Worker } from 'node:worker_threads';
import { type Listener, messageOf } from '../solver-protocol.js';
import type { WorkerHandle } from './port.js';

export function spawn(listener: Listener): WorkerHandle {
  // The parent's own options, such as `--eval`, make no sense for this file.
  const worker = new Worker(new URL('./node-entry.js', import.meta.url), { execArgv: [] });
  worker.on('message', listener);
  worker.on('error', (error) => listener({ type: 'died', message: messageOf(error) }));
  worker.on('exit', (code) => listener({ type: 'died', message: `it exited with code ${code}` }));
  return { post: (order) => worker.postMessage(order), terminate: () => void worker.terminate() };
}
