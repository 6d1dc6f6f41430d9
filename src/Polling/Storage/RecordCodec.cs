namespace Polling;

/// <summary>Turns one job's values and updates into what is stored, and back. It runs users' converters, so never under the lock.</summary>
internal sealed class RecordCodec<TInput, TResult>
{
    private readonly string _jobName;
    private readonly StoreOptions _options;
    private readonly LossWarnings _warnings;

    /// <exception cref="ArgumentException">The serializer does not know one of the job's types.</exception>
    public RecordCodec(string jobName, StoreOptions options, LossWarnings warnings)
    {
        (_jobName, _options, _warnings) = (jobName, options, warnings);
        foreach (Type type in (Type[])[typeof(TInput), typeof(TResult)])
        {
            if (!options.Json.TryGetTypeInfo(type, out _))
            {
                throw new ArgumentException($"Job '{jobName}' cannot be stored: the JsonSerializerContext lacks [JsonSerializable(typeof({Wording.TypeName(type)}))].", nameof(options));
            }
        }
    }

    public string WriteInput(TInput input)
    {
        try
        {
            return JsonPayload.Write(input, _options.Json, ValueRole.Input, _warnings, _options.MaxPayloadBytes).Json;
        }
        catch (NotSupportedException error)
        {
            throw new ArgumentException($"Job '{_jobName}' was not started, because of its input. {error.Message}", nameof(input), error);
        }
    }

    public Payload WriteValue(TResult value, ValueRole role) => JsonPayload.Write(value, _options.Json, role, _warnings, _options.MaxPayloadBytes);

    public TInput ReadInput(string json) => JsonPayload.Read<TInput>(json, _options.Json);

    public JobUpdate<TResult> ReadUpdate(JobRecord record, Checkpoint checkpoint) => ReadUpdate(record.Id, record.Key, record.State, record.Value, checkpoint);

    public JobUpdate<TResult> ReadUpdate(string id, string? key, JobState state, string? value, Checkpoint checkpoint) => new()
    {
        JobId = id,
        Key = key,
        State = Enum.IsDefined(state) ? state : throw new InvalidDataException("Its state is unknown."),
        Polls = checkpoint.Polls,
        Percent = checkpoint.Percent,
        Message = checkpoint.Message,
        Ticket = checkpoint.Ticket ?? "",
        HasValue = value is not null,
        Value = value is null ? default : JsonPayload.Read<TResult>(value, _options.Json),
        Error = checkpoint.Error?.ToException(state, id, checkpoint.Ticket ?? "", checkpoint.Polls),
        Elapsed = checkpoint.Elapsed,
        NextPollAt = checkpoint.NextPollAt,
    };
}
