import { obey } from './obey.js';
import type { Order } from './port.js';

const handle = obey((news) => postMessage(news));
addEventListener('message', ({ data }: MessageEvent<Order>) => handle(data));
