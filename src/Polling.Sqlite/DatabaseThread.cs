namespace Polling.Sqlite;

/// <summary>
/// Does all the work on a database, in order, on a thread of its own.
/// It uses group commit: writes that arrive while one commit is being synced share the next.
/// </summary>
internal sealed class DatabaseThread : IDisposable
{
    private const int WritesPerCommit = 4096;

    private static readonly TimeSpan IdleBeforeReclaim = TimeSpan.FromSeconds(1);

    private readonly Queue<Request> _requests = new();
    private readonly DatabaseFile _database;
    private readonly string _path;
    private readonly Thread _thread;
    private bool _isClosing;

    // Only the database thread uses this field.
    private bool _mayHaveSpaceToReclaim;

    public DatabaseThread(DatabaseFile database, string path)
    {
        _database = database;
        _path = path;
        _mayHaveSpaceToReclaim = !database.IsReadOnly;
        _thread = new Thread(Serve) { IsBackground = true, Name = "Polling SQLite" };
        _thread.UnsafeStart();
    }

    /// <summary>Queues a read or a write. The task of a write completes once its commit is on disk.</summary>
    public Task<T> Run<T>(bool isWrite, Func<DatabaseFile, T> work, CancellationToken cancellationToken) =>
        Enqueue(isWrite ? Kind.Write : Kind.Read, work, cancellationToken);

    /// <summary>
    /// Gives disk space back, a step at a time. The thread also does so by itself when it has been idle for a moment.
    /// </summary>
    public async Task ReclaimSpaceAsync(CancellationToken cancellationToken)
    {
        SpaceReclaimer.Outcome outcome;
        do
        {
            outcome = await Enqueue(Kind.Reclaim, ReclaimStep, cancellationToken).ConfigureAwait(false);
        }
        while (outcome == SpaceReclaimer.Outcome.MoreToDo);
    }

    private SpaceReclaimer.Outcome ReclaimStep(DatabaseFile database)
    {
        // If the step throws, do not try again until there has been another write.
        _mayHaveSpaceToReclaim = false;
        SpaceReclaimer.Outcome outcome = SpaceReclaimer.Step(database);
        _mayHaveSpaceToReclaim = outcome != SpaceReclaimer.Outcome.Done;
        return outcome;
    }

    private Task<T> Enqueue<T>(Kind kind, Func<DatabaseFile, T> work, CancellationToken cancellationToken)
    {
        var request = new Request<T>(kind, work, cancellationToken);
        lock (_requests)
        {
            if (_isClosing)
            {
                return Task.FromException<T>(
                    new ObjectDisposedException(nameof(SqliteJobStore), $"The job store {_path} has been closed."));
            }

            _requests.Enqueue(request);
            Monitor.Pulse(_requests);
        }

        return request.Task;
    }

    /// <summary>Finishes the queued requests, and closes the database.</summary>
    public void Dispose()
    {
        lock (_requests)
        {
            _isClosing = true;
            Monitor.Pulse(_requests);
        }

        _thread.Join();
    }

    private void Serve()
    {
        using (_database)
        {
            List<Request> batch = [];
            while (TakeBatch(batch))
            {
                PerformAndComplete(batch);
                batch.Clear();
            }
        }
    }

    /// <summary>Waits for work, and takes either one request that is not a write, or consecutive writes.</summary>
    /// <returns>False once the queue is empty and the store is closing.</returns>
    private bool TakeBatch(List<Request> batch)
    {
        lock (_requests)
        {
            while (_requests.Count == 0 && !_isClosing)
            {
                if (!Monitor.Wait(_requests, _mayHaveSpaceToReclaim ? IdleBeforeReclaim : Timeout.InfiniteTimeSpan))
                {
                    ReclaimSpaceAsync(CancellationToken.None).Forget();
                }
            }

            while (_requests.TryPeek(out Request? next) && CanJoin(batch, next))
            {
                batch.Add(_requests.Dequeue());
            }

            return batch.Count > 0;
        }
    }

    private static bool CanJoin(List<Request> batch, Request next) =>
        batch.Count == 0 || (next.IsWrite && batch[0].IsWrite && batch.Count < WritesPerCommit);

    private void PerformAndComplete(List<Request> batch)
    {
        JobStoreException? error = Perform(batch);
        if (batch[0].Kind != Kind.Read && DiskSpace.MayBeFull(error?.InnerException))
        {
            if (batch.Count > 1)
            {
                // A write that does not fit must not fail the others.
                int half = batch.Count / 2;
                PerformAndComplete(batch[..half]);
                PerformAndComplete(batch[half..]);
                return;
            }

            _database.Space.LendReserve();
            error = Perform(batch);
            _database.Space.TakeReserveBack();
        }

        batch.ForEach(request => request.Complete(error));
    }

    private JobStoreException? Perform(List<Request> batch)
    {
        bool isWrite = batch[0].IsWrite;
        try
        {
            _database.RollBack();
            if (batch[0].Kind == Kind.Reclaim)
            {
                batch[0].Perform(_database);
            }
            else if (isWrite)
            {
                _mayHaveSpaceToReclaim = true;
                _database.Execute("BEGIN IMMEDIATE");
                _database.Space.Write(() => batch.ForEach(request => request.Perform(_database)));
                _database.Execute("COMMIT");
            }
            else
            {
                _database.Execute("BEGIN");
                batch[0].Perform(_database);
                _database.Execute("COMMIT");
            }

            return null;
        }
        catch (Exception error)
        {
            return new($"The job store {_path} cannot be {(isWrite ? "written" : "read")}. {error.Message}", error);
        }
    }

    private enum Kind
    {
        Read,
        Write,

        /// <summary>A step of <see cref="SpaceReclaimer"/>, which runs outside any transaction.</summary>
        Reclaim,
    }

    private abstract class Request(Kind kind)
    {
        public Kind Kind => kind;

        public bool IsWrite => kind == Kind.Write;

        public abstract void Perform(DatabaseFile database);

        public abstract void Complete(Exception? error);
    }

    private sealed class Request<T>(Kind kind, Func<DatabaseFile, T> work, CancellationToken cancellationToken)
        : Request(kind)
    {
        private readonly TaskCompletionSource<T> _promise = new(TaskCreationOptions.RunContinuationsAsynchronously);
        private T? _result;

        public Task<T> Task => _promise.Task;

        public override void Perform(DatabaseFile database)
        {
            try
            {
                cancellationToken.ThrowIfCancellationRequested();
                _result = work(database);
            }
            catch (OperationCanceledException)
            {
                _promise.TrySetCanceled(cancellationToken);
            }
        }

        public override void Complete(Exception? error)
        {
            if (error is null)
            {
                _promise.TrySetResult(_result!);
            }
            else
            {
                _promise.TrySetException(error);
            }
        }
    }
}
