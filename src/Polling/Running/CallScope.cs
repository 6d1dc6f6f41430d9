namespace Polling;

/// <summary>The scope of one call to an <see cref="IScopedJob{TInput, TResult}"/>.</summary>
internal struct CallScope<TInput, TResult>
{
    private IScopedJob<TInput, TResult>? _job;
    private IDisposable? _scope;
    private ExecutionContext? _valuesBefore;

    public readonly bool IsOpen => _job is not null;

    public IPollingJob<TInput, TResult> Open(IScopedJob<TInput, TResult> job)
    {
        _job = job;
        _valuesBefore = ExecutionContext.Capture();
        return job.Open(ref _scope);
    }

    /// <inheritdoc cref="IScopedJob{TInput, TResult}.CloseAsync"/>
    public readonly ValueTask CloseAsync(bool hasCallThrown) => _job!.CloseAsync(_scope, hasCallThrown);

    /// <summary>
    /// Call it once the scope has closed. It drops the <see cref="AsyncLocal{T}"/> values that the scope's services
    /// have set.
    /// </summary>
    public void Forget()
    {
        if (_valuesBefore is not null)
        {
            ExecutionContext.Restore(_valuesBefore);
        }

        this = default;
    }
}
