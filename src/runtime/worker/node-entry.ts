import { parentPort } from 'node:worker_threads';
import { obey } from './obey.js';

parentPort?.on(
  'message',
  obey((news) => parentPort?.postMessage(news)),
);
