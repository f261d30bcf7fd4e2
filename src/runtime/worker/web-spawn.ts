import type { Listener, SolverNews } from '../solver-protocol.js';
import type { WorkerHandle } from './port.js';

export function spawn(listener: Listener): WorkerHandle {
  // Bundlers recognise exactly this form, and build the worker's file from it.
  const worker = new Worker(new URL('./web-entry.js', import.meta.url), { type: 'module' });
  worker.onmessage = ({ data }: MessageEvent<SolverNews>): void => listener(data);
  worker.onerror = (event): void => {
    event.preventDefault();
    listener({ type: 'died', message: event.message || 'its script could not be loaded' });
  };
  return { post: (order) => worker.postMessage(order), terminate: () => worker.terminate() };
}
