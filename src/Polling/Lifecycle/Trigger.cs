namespace Polling;

/// <summary>What moves a run from one <see cref="Phase"/> to the next.</summary>
internal enum Trigger : byte
{
    NeedKey,
    NeedRoom,
    Admit,

    /// <summary>It had started before a restart.</summary>
    Resume,
    QueueAtGate,
    Create,
    SendCreate,
    Poll,
    Wait,

    /// <summary>This process is shutting down, and its call in flight may still answer.</summary>
    ShutDown,

    /// <summary>A caller or its deadline wants it to end.</summary>
    Stop,
    SendCancel,
    DecideEnd,
    Succeed,
    Fail,
    Cancel,
    TimeOut,
    Suspend,
}
