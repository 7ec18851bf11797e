// A BullMQ producer or worker for queues_test.go, which describes the arguments.
const fs = require('node:fs');
const path = require('node:path');
const readline = require('node:readline');
const { setTimeout: sleep } = require('node:timers/promises');
const { Queue, Worker } = require('bullmq');

const [role, port, dir] = process.argv.slice(2);
const connection = { host: '127.0.0.1', port: Number(port), maxRetriesPerRequest: null, retryStrategy: () => 50 };
const markPath = (what, id) => path.join(dir, `${what} ${id}`);
const mark = (what, id) => fs.writeFileSync(markPath(what, id), '');
const report = (error) => console.error(error.message);

// Jobs take each of BullMQ's ways to a worker in turn.
const kinds = [{}, { delay: 30 }, { priority: 3 }, { lifo: true }, { attempts: 9, backoff: { type: 'fixed', delay: 10 } }];

async function produce() {
  const queue = new Queue('jobs', { connection }).on('error', report);
  let count = 0;
  for await (const id of readline.createInterface({ input: process.stdin })) {
    const options = kinds[count++ % kinds.length];
    const data = { text: `é ${id}`, failsOnce: 'attempts' in options };
    // Only a job that was not confirmed is sent again.
    while (!(await queue.add('job', data, { ...options, jobId: id }).catch(report))) {
      await sleep(50);
    }
    mark('accepted', id);
  }
}

async function perform(job) {
  if (job.data.text !== `é ${job.id}`) {
    throw new Error(`job ${job.id} has the data ${JSON.stringify(job.data)}`);
  }
  if (job.data.failsOnce && job.attemptsMade === 0) {
    throw new Error('a planned failure');
  }
  mark('started', job.id);
  do {
    await sleep(5);
  } while (job.id.startsWith('held') && !fs.existsSync(markPath('released', job.id)));
  mark('ran', job.id);
  return job.id;
}

function work() {
  // A job whose hand-over was cut off comes back once its lock has expired.
  const recovery = { lockDuration: 2000, stalledInterval: 500, maxStalledCount: 1000, runRetryDelay: 100, drainDelay: 1 };
  new Worker('jobs', perform, { connection, concurrency: 4, ...recovery }).on('error', report);
}

({ produce, work })[role]();
