using Orleans.Storage;

namespace Polling.Orleans;

/// <summary>
/// A grain with stored data, which changes only when a write has succeeded. Writes run one at a time, since a reentrant
/// grain may ask for two at once.
/// </summary>
/// <param name="state">The grain's state.</param>
/// <param name="roomNeeded">Gives the bytes that a value must reserve for a later value.</param>
internal abstract class StatefulGrain<T>(IPersistentState<StoredState> state, Func<T, int>? roomNeeded = null) : Grain
    where T : StoredObject
{
    /// <summary>
    /// A write counts as too large after this many failures, if a smaller write succeeds between each two.
    /// </summary>
    private const int FailuresAsProof = 4;

    private readonly AsyncLock _lock = new();
    private (StoredState? Before, StoredState? Attempted)? _inDoubt;
    private bool _isSuperseded;

    public T? Data { get; private set; }

    /// <summary>The key of a grain that has a string key.</summary>
    public string Address => this.GetPrimaryKeyString();

    private StoredState? Stored => state.RecordExists && state.State.Json is not null ? state.State : null;

    public override Task OnActivateAsync(CancellationToken cancellationToken)
    {
        Load();
        return Task.CompletedTask;
    }

    public Task ReloadAsync() => _lock.RunAsync(async () =>
    {
        await state.ReadStateAsync();
        _inDoubt = null;
        Load();
    });

    /// <summary>
    /// Saves a value, or with null removes the state. The storage's ETag makes it fail if another activation has
    /// written since this one read.
    /// </summary>
    /// <exception cref="RecordRefusedException">The provider will never take a value of this size.</exception>
    public Task WriteAsync(T? value) => UpdateAsync(_ => value);

    /// <summary>
    /// Like <see cref="WriteAsync"/>, for a value that is made from the newest one. If the function returns its
    /// argument, nothing is written.
    /// </summary>
    public Task UpdateAsync(Func<T?, T?> change) => _lock.RunAsync(async () =>
    {
        T? value = change(Data);
        if (ReferenceEquals(value, Data) && _inDoubt is null)
        {
            return;
        }

        value?.UnknownFields ??= Data?.UnknownFields;
        StoredState? next =
            value is null ? null : StoredState.Of(StateJson.Write(value), roomNeeded?.Invoke(value) ?? 0);
        await StoreOrProveRefusedAsync(next);
        Data = value;
    });

    /// <summary>Removes the grain's reminder, if it has one.</summary>
    /// <param name="known">The reminder, if this activation has it already. That saves a read.</param>
    public async Task StopRemindingAsync(IGrainReminder? known = null)
    {
        if ((known ?? await this.GetReminder(StoredState.Name)) is { } reminder)
        {
            await this.UnregisterReminder(reminder);
        }
    }

    private void Load() => Data = Stored?.GetText() is { } text ? StateJson.Read<T>(text) : null;

    /// <summary>Providers have no common way to say that a state is too large, so this finds out by trying.</summary>
    private async Task StoreOrProveRefusedAsync(StoredState? next)
    {
        StoredState? before = Stored;
        bool isLarger = before is not null && next?.GetSize() > Math.Max(StoredState.SmallSize, before.GetSize());
        for (int failures = 1; ; failures++)
        {
            try
            {
                await StoreAsync(next);
                return;
            }
            catch (Exception error)
                when (isLarger && error is not InconsistentStateException && !ClusterErrors.IsTransient(error))
            {
                if (failures == FailuresAsProof)
                {
                    throw new RecordRefusedException(error.GetBaseException().Message, error.GetBaseException());
                }
            }

            await StoreAsync(before);
        }
    }

    private async Task StoreAsync(StoredState? next)
    {
        StoredState before = state.State;
        try
        {
            await SettleDoubtAsync();
            before = state.State;
            _inDoubt = (Stored, next);
            state.State = next ?? before;
            await (next is null ? state.ClearStateAsync() : state.WriteStateAsync());
            _inDoubt = null;
        }
        catch (Exception error)
        {
            // Migration takes this object along with its ETag, so the two must belong together.
            if (!_isSuperseded)
            {
                state.State = before;
            }

            if (error is InconsistentStateException)
            {
                _inDoubt = null;
                DeactivateOnIdle();
            }

            throw;
        }
    }

    // A write that failed may have happened all the same. Its ETag must not then be taken for another activation's.
    private async Task SettleDoubtAsync()
    {
        if (_inDoubt is (var before, var attempted))
        {
            await state.ReadStateAsync();
            string? stored = Stored?.GetText();
            _isSuperseded |= stored != before?.GetText() && stored != attempted?.GetText();
        }

        if (_isSuperseded)
        {
            throw new InconsistentStateException("Another activation has written this state.");
        }
    }
}
