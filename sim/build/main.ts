/** What the build does after the compiler. Each step loads what the ones before it have written. */
await import('./write-core.js');
await import('./bundle.js');

await import('./write-schema.js');
await import('./commonjs-entries.js');
