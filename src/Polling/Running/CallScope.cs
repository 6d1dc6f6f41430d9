namespace Polling;

/// <summary>The scope of one call to an <see cref="IScopedJob{TInput, TResult}"/>. Unless it is opened, it does nothing.</summary>
internal struct CallScope<TInput, TResult>
{
    private IScopedJob<TInput, TResult>? _job;
    private IDisposable? _scope;
    private ExecutionContext? _valuesBefore;

    public IPollingJob<TInput, TResult> Open(IScopedJob<TInput, TResult> job)
    {
        _job = job;
        _valuesBefore = ExecutionContext.Capture();
        return job.Open(ref _scope);
    }

    /// <inheritdoc cref="IScopedJob{TInput, TResult}.CloseAsync"/>
    public readonly ValueTask CloseAsync(bool hasCallThrown) => _job?.CloseAsync(_scope, hasCallThrown) ?? default;

    /// <summary>Once it has closed: the <see cref="AsyncLocal{T}"/> values that its services have set end with it.</summary>
    public void Forget()
    {
        if (_valuesBefore is not null)
        {
            ExecutionContext.Restore(_valuesBefore);
        }

        this = default;
    }
}
