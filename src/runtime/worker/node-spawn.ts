import { Worker } from 'node:worker_threads';
import { type Listener, messageOf } from '../solver-protocol.js';
import script from './node-entry.bundle.js';
import type { WorkerHandle } from './port.js';

/** The solver makes little garbage, and a large young generation in each worker would only hold memory. */
const YOUNG_GENERATION_MB = 8;

/** The worker's script travels as text, so it is there whatever a bundler has done with the files. */
export function spawn(listener: Listener): WorkerHandle {
  // The parent's own options, such as `--input-type`, make no sense for this script.
  const worker = new Worker(script, {
    eval: true,
    execArgv: [],
    resourceLimits: { maxYoungGenerationSizeMb: YOUNG_GENERATION_MB },
  });
  worker.on('message', listener);
  worker.on('error', (error) => listener({ type: 'died', message: messageOf(error) }));
  worker.on('exit', (code) => listener({ type: 'died', message: `it exited with code ${code}` }));
  return { post: (order) => worker.postMessage(order), terminate: () => void worker.terminate() };
}
