using Orleans.Storage;

namespace Polling.Orleans.Tests;

/// <summary>Grain storage with ETags that outlives the silos, and that a test can count, read and interfere with.</summary>
internal sealed class SharedStorage : IGrainStorage
{
    private readonly Dictionary<string, (string ETag, StoredState State)> _rows = [];

    public Recorder<string> Operations { get; } = new();

    /// <summary>Runs before each write of a job's state, with its JSON.</summary>
    public Action<string> BeforeJobWrite { get; set; } = _ => { };

    public Func<string, bool> LosesReplyTo { get; set; } = _ => false;

    /// <summary>Runs before each write, with its grain and the state's size.</summary>
    public Action<GrainId, long> BeforeWrite { get; set; } = (_, _) => { };

    public string[] Keys
    {
        get
        {
            lock (_rows)
            {
                return [.. _rows.Keys];
            }
        }
    }

    /// <summary>As a write by another activation would.</summary>
    public void Put(string key, Func<string?, string?> change, int version = 1)
    {
        lock (_rows)
        {
            _rows[key] = (Guid.NewGuid().ToString(), new() { Version = version, Json = change(_rows.GetValueOrDefault(key).State?.GetText()) });
        }
    }

    public string Get(string key)
    {
        lock (_rows)
        {
            return _rows[key].State.GetText()!;
        }
    }

    public void Remove(string key)
    {
        lock (_rows)
        {
            _rows.Remove(key);
        }
    }

    public Task ReadStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        lock (_rows)
        {
            Operations.Report($"read {grainId.Type}");
            grainState.RecordExists = _rows.TryGetValue(grainId.ToString(), out var row);
            (grainState.ETag, grainState.State) = (row.ETag, (T)(object)(row.State ?? new()));
            return Task.CompletedTask;
        }
    }

    public Task WriteStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState)
    {
        var state = (StoredState)(object)grainState.State!;
        BeforeWrite(grainId, state.GetSize());
        if (grainId.Type.ToString() == "polling.job")
        {
            BeforeJobWrite(state.GetText()!);
        }

        return Change("write", grainId, grainState, key =>
        {
            _rows[key] = (Guid.NewGuid().ToString(), state);
            if (grainId.Type.ToString() == "polling.job" && LosesReplyTo(state.GetText()!))
            {
                throw new TimeoutException("The write has happened, but nobody knows.");
            }
        });
    }

    public Task ClearStateAsync<T>(string stateName, GrainId grainId, IGrainState<T> grainState) => Change("clear", grainId, grainState, key => _rows.Remove(key));

    private Task Change<T>(string operation, GrainId grainId, IGrainState<T> grainState, Action<string> change)
    {
        lock (_rows)
        {
            string key = grainId.ToString();
            if (_rows.GetValueOrDefault(key).ETag != grainState.ETag)
            {
                throw new InconsistentStateException("The ETag is stale.");
            }

            Operations.Report($"{operation} {grainId.Type}");
            change(key);
            (grainState.RecordExists, grainState.ETag) = (_rows.TryGetValue(key, out var row), row.ETag);
            return Task.CompletedTask;
        }
    }
}
