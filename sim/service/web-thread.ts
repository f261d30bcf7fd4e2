/** The script of the web server's thread. */
import { constants, setPriority } from 'node:os';
import { type MessagePort, parentPort, workerData } from 'node:worker_threads';
import { type WebOptions, WebServer } from '../../src/service/web/web-server.js';
import { asset, page } from '../pages/assets.js';

const files = new Map<string, [string, string]>([
  ['/', ['text/html', page('anytime-mpc', '<script type="module" src="operator-page.js"></script>')]],
  ['/operator-page.js', ['text/javascript', asset('operator-page.js')]],
]);

try {
  // Only on Linux does this lower one thread, and not the whole process.
  if (process.platform === 'linux') setPriority(constants.priority.PRIORITY_BELOW_NORMAL);
} catch {
  // The process is lower than that already.
}
new WebServer(parentPort as MessagePort, workerData as WebOptions, files).start();
