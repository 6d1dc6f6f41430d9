namespace Polling;

/// <summary>
/// Gives the verdict on a call that threw. It calls users' options and jobs, so it runs outside the lock.
/// </summary>
internal static class ErrorRules
{
    /// <param name="error">The exception.</param>
    /// <param name="isCreate">Whether the call is a create.</param>
    /// <param name="isHeld">Whether the call was made while calls were held for an outage.</param>
    /// <param name="job">The job.</param>
    /// <param name="context">The call's context.</param>
    /// <param name="settings">The job's settings.</param>
    public static Answer<TResult> Judge<TInput, TResult>(
        Exception error,
        bool isCreate,
        bool isHeld,
        IPollingJob<TInput, TResult> job,
        in PollContext<TInput> context,
        in JobSettings settings)
    {
        Exception shown = ExceptionTree.Showable(error);
        Diagnosis diagnosis = default;
        Answer<TResult> answer;
        try
        {
            diagnosis = CallErrors.Diagnose(error, context.TimeProvider);
            diagnosis = AskOptions(error, WaitOutDenial(diagnosis, isCreate, isHeld, settings), settings);
            bool repeats = diagnosis.IsTransient
                && (!isCreate || diagnosis.WasNotProcessed || IsCreateRepeatable(job, context, settings));
            answer = repeats ? Answer<TResult>.Retry(shown, diagnosis.RetryAfter) : Answer<TResult>.Fail(shown);
        }
        catch (Exception second)
        {
            const string Message = "The code that classes the job's errors threw.";
            answer = Answer<TResult>.Fail(new AggregateException(Message, ExceptionTree.Showable(second), shown));
        }

        answer.Signal = SignalOf(diagnosis);
        answer.Denial = diagnosis.Denial;
        if (isCreate && diagnosis.LeavesDoubt)
        {
            bool repeatWouldHelp = diagnosis.IsTransient && answer.Verdict == Verdict.Fail;
            answer.Doubt = new(answer.Error!, diagnosis.Got, repeatWouldHelp);
        }

        return answer;
    }

    public static TimeoutException CallTimedOut(in JobSettings settings) =>
        new($"The call did not answer within CallTimeout, {Wording.Duration(new TimeSpan(settings.CallTimeout))}.");

    /// <summary>What an error says about the remote as a whole.</summary>
    public static Signal SignalOf(in Diagnosis error) => error switch
    {
        { IsTransient: false } => error.Got is null || error.Denial != Denial.None ? Signal.None : Signal.Good,
        { IsOverQuota: true } or { RetryAfter.Ticks: > 0 } => Signal.Throttled,
        _ => Signal.Failed,
    };

    /// <summary>
    /// Diagnoses the error of a call whose failure changes no outcome. If the user's own code throws, the error is not
    /// transient.
    /// </summary>
    public static Diagnosis DiagnoseQuietly(Exception error, TimeProvider clock, in JobSettings settings)
    {
        try
        {
            Diagnosis diagnosis = CallErrors.Diagnose(error, clock);
            return AskOptions(error, WaitOutDenial(diagnosis, isCreate: false, isHeld: false, settings), settings);
        }
        catch (Exception)
        {
            return default;
        }
    }

    /// <summary>Whether a create that may have taken effect can be sent again.</summary>
    public static bool IsCreateRepeatable<TInput, TResult>(
        IPollingJob<TInput, TResult> job, in PollContext<TInput> context, in JobSettings settings) =>
        settings.RetryCreate || job.IsCreateIdempotent(context);

    /// <summary>
    /// Makes a denial transient where the call should wait until the account is mended: work that exists is still
    /// wanted then.
    /// </summary>
    private static Diagnosis WaitOutDenial(in Diagnosis error, bool isCreate, bool isHeld, in JobSettings settings)
    {
        bool waits = error.Denial switch
        {
            Denial.Credentials => isCreate ? isHeld : !settings.IsOneCall,
            Denial.Credit => !isCreate,
            _ => false,
        };
        return waits ? error with { IsTransient = true, WasNotProcessed = !error.MayHaveTakenEffect } : error;
    }

    private static Diagnosis AskOptions(Exception error, Diagnosis byDefault, in JobSettings settings)
    {
        if (settings.ClassifyError?.Invoke(error) is { } said)
        {
            return byDefault.With(said);
        }

        return settings.IsTransient is { } isTransient
            ? byDefault with { IsTransient = isTransient(error) }
            : byDefault;
    }
}
