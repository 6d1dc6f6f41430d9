namespace Polling;

/// <summary>What a record can be searched by, for a store that keeps indexes.</summary>
/// <param name="Tenant">The run's tenant. It is the same in every save.</param>
/// <param name="Tags">The run's tags. They are the same in every save.</param>
/// <param name="Ticket">The remote side's name for the work, once the run has finished.</param>
public sealed record RecordLabels(string? Tenant, IReadOnlyDictionary<string, string> Tags, string? Ticket);
