import { cpus } from 'node:os';
import { stepTimes } from './step-times.js';

console.log(`${cpus()[0].model}, ${cpus().length} cores, Node ${process.version}\n`);
console.log(await stepTimes());
