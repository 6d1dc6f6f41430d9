namespace Polling.Sqlite;

/// <summary>Does all the work on a database, in order, on a thread of its own. Writes that arrive while one commit is being synced share the next.</summary>
internal sealed class DatabaseThread : IDisposable
{
    private const int WritesPerCommit = 4096;

    private static readonly TimeSpan IdleBeforeReclaim = TimeSpan.FromSeconds(1);

    private readonly Queue<Request> _requests = new();
    private readonly DatabaseFile _database;
    private readonly string _path;
    private readonly Thread _thread;
    private bool _isClosing;

    // Only the thread touches it.
    private bool _mayHaveSpaceToReclaim;

    public DatabaseThread(DatabaseFile database, string path)
    {
        (_database, _path) = (database, path);
        _mayHaveSpaceToReclaim = !database.IsReadOnly;
        _thread = new Thread(Serve) { IsBackground = true, Name = "Polling SQLite" };
        _thread.UnsafeStart();
    }

    /// <summary>The task of a write completes once its commit is on disk.</summary>
    public Task<T> Run<T>(bool isWrite, Func<DatabaseFile, T> work, CancellationToken cancellationToken) =>
        Enqueue(new Request<T>(isWrite ? Kind.Write : Kind.Read, work, cancellationToken));

    /// <summary>Gives disk space back, a step at a time. It also happens by itself when the store has been quiet for a moment.</summary>
    public async Task ReclaimSpaceAsync(CancellationToken cancellationToken)
    {
        SpaceReclaimer.Outcome outcome;
        do
        {
            outcome = await Enqueue(new Request<SpaceReclaimer.Outcome>(Kind.Reclaim, ReclaimStep, cancellationToken)).ConfigureAwait(false);
        }
        while (outcome == SpaceReclaimer.Outcome.MoreToDo);
    }

    private SpaceReclaimer.Outcome ReclaimStep(DatabaseFile database)
    {
        // After a failure, only another write makes it worth trying again.
        _mayHaveSpaceToReclaim = false;
        SpaceReclaimer.Outcome outcome = SpaceReclaimer.Step(database);
        _mayHaveSpaceToReclaim = outcome != SpaceReclaimer.Outcome.Done;
        return outcome;
    }

    private Task<T> Enqueue<T>(Request<T> request)
    {
        lock (_requests)
        {
            if (_isClosing)
            {
                return Task.FromException<T>(new ObjectDisposedException(nameof(SqliteJobStore), $"The job store {_path} has been closed."));
            }

            _requests.Enqueue(request);
            Monitor.Pulse(_requests);
        }

        return request.Task;
    }

    /// <summary>Finishes what has been asked for, and closes the database.</summary>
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
                Exception? error = Perform(batch);
                batch.ForEach(request => request.Complete(error));
                batch.Clear();
            }
        }
    }

    /// <summary>One read, or as many writes as are waiting.</summary>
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

            while (_requests.TryPeek(out Request? next) && (batch.Count == 0 || (next.IsWrite && batch[0].IsWrite && batch.Count < WritesPerCommit)))
            {
                batch.Add(_requests.Dequeue());
            }

            return batch.Count > 0;
        }
    }

    private JobStoreException? Perform(List<Request> batch)
    {
        bool isWrite = batch[0].IsWrite;
        try
        {
            // After some errors SQLite rolls back by itself, and after others it leaves that to us.
            if (_database.IsInTransaction)
            {
                _database.Execute("ROLLBACK");
            }

            if (batch[0].Kind == Kind.Reclaim)
            {
                batch[0].Perform(_database);
                return null;
            }

            _mayHaveSpaceToReclaim |= isWrite;
            _database.Execute(isWrite ? "BEGIN IMMEDIATE" : "BEGIN");
            batch.ForEach(request => request.Perform(_database));
            _database.Execute("COMMIT");
            return null;
        }
        catch (Exception error)
        {
            return new JobStoreException($"The job store {_path} cannot be {(isWrite ? "written" : "read")}. {error.Message}", error);
        }
    }

    private enum Kind
    {
        Read,
        Write,

        /// <summary>It runs outside any transaction.</summary>
        Reclaim,
    }

    private abstract class Request(Kind kind)
    {
        public Kind Kind => kind;

        public bool IsWrite => kind == Kind.Write;

        public abstract void Perform(DatabaseFile database);

        public abstract void Complete(Exception? error);
    }

    private sealed class Request<T>(Kind kind, Func<DatabaseFile, T> work, CancellationToken cancellationToken) : Request(kind)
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
                _promise.SetCanceled(cancellationToken);
            }
        }

        public override void Complete(Exception? error) => _ = error is null ? _promise.TrySetResult(_result!) : _promise.TrySetException(error);
    }
}
